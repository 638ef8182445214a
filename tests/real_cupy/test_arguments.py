"""Every array argument may have any strides, and be on any device."""

from functools import partial

import numpy as np
import pytest

import gpudenoise as gd

from ..sensors import photon_counter
from ..support import CHEAP, noisy_picture, picture, psnr

pytestmark = pytest.mark.slow

IMAGE, PILOT = noisy_picture(16, 20), picture(16, 20)
HOLED = np.where(np.eye(16, 20), np.nan, IMAGE)
MAP = np.linspace(6, 14, IMAGE.size, dtype=np.float32).reshape(IMAGE.shape)
LOUD_IMAGE, LOUD_MAP = noisy_picture(32, 32, sigma=60), np.linspace(40, 80, 1024).reshape(32, 32)
BATCH = np.stack([noisy_picture(8, 12, channels=3, sigma=sigma) for sigma in (5, 10)])
MODEL = gd.estimate_noise(photon_counter(picture(128, 128), gain=5.0, offset=0)[0])
nlm, bm3d, fast = CHEAP["nlm"], CHEAP["bm3d"], partial(gd.denoise, quality="fast")

# Each takes the function that puts an array in its place, and the backend.
CALLS = {
    "noise": lambda put, **on: fast(put(IMAGE), noise=MODEL, **on),
    "blind": lambda put, **on: fast(put(IMAGE), **on),
    "nlm with a map": lambda put, **on: nlm(put(IMAGE), put(MAP), **on),
    "bm3d with a loud map": lambda put, **on: bm3d(put(LOUD_IMAGE), put(LOUD_MAP), **on),
    "pilot": lambda put, **on: bm3d(put(IMAGE), 10, pilot=put(PILOT), **on),
    "holes": lambda put, **on: nlm(put(HOLED), 10, **on),
    "nodata": lambda put, **on: nlm(put(np.nan_to_num(HOLED)), 10, nodata=0, **on),
    "out": lambda put, **on: nlm(put(IMAGE), 10, out=put(np.zeros_like(IMAGE)), **on),
    "tiles": lambda put, **on: nlm(put(IMAGE), 10, tile=12, **on),
    "batch": lambda put, **on: nlm(put(BATCH), put(np.full((2, 3), 10.0)), **on),
    "adaptive_nlm": lambda put, **on: CHEAP["adaptive_nlm"](put(IMAGE), **on),
    "edge_bm3d": lambda put, **on: gd.edge_bm3d(put(IMAGE), 10, **on),
    "csar": lambda put, **on: gd.csar(put(IMAGE), 10, patch_sizes=[3], collaborate=False, **on),
    "lichi": lambda put, **on: CHEAP["lichi"](put(IMAGE), 10, **on),
}


def transposed(cp, array):
    return cp.asarray(np.ascontiguousarray(array.T)).T


def reversed_with_gaps(cp, array):
    return cp.asarray(np.repeat(array[::-1, ::-1], 2, axis=1))[::-1, ::-2]


def on_device_1(cp, array):
    with cp.cuda.Device(1):
        return cp.asarray(array)


def assert_agree(found, expected):
    with found.device:
        found = found.get()
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    assert psnr(np.nan_to_num(found), np.nan_to_num(expected)) > 65


@pytest.mark.parametrize("place", [transposed, reversed_with_gaps, on_device_1])
@pytest.mark.parametrize("name", CALLS)
def test_any_place(cp, name, place):
    found = CALLS[name](partial(place, cp))
    assert found.device.id == (place is on_device_1)
    assert cp.cuda.runtime.getDevice() == 0
    assert_agree(found, CALLS[name](np.array, backend="cpu"))


@pytest.mark.parametrize("home", [0, 1])
def test_a_map_and_a_pilot_are_moved_to_the_images_device(cp, home):
    with cp.cuda.Device(1 - home):
        sigma, pilot = cp.asarray(MAP), cp.asarray(PILOT)
    with cp.cuda.Device(home):
        image = cp.asarray(IMAGE)
    assert_agree(bm3d(image, sigma, pilot=pilot), bm3d(IMAGE, MAP, pilot=PILOT, backend="cpu"))


def test_out_on_another_device_is_refused_by_name(cp):
    with pytest.raises(ValueError, match="out must be on the image's device 1"):
        nlm(on_device_1(cp, IMAGE), 10, out=cp.asarray(IMAGE))


def test_a_host_array_goes_through_the_current_device(cp):
    expected = nlm(IMAGE, 10, backend="cuda")
    with cp.cuda.Device(1):
        np.testing.assert_array_equal(nlm(IMAGE, 10, backend="cuda"), expected)
        assert cp.get_default_memory_pool().total_bytes() > 0


def test_the_estimators_follow_the_device_too(cp):
    image = on_device_1(cp, IMAGE)
    assert gd.estimate_sigma(image) == pytest.approx(gd.estimate_sigma(IMAGE), rel=1e-4)
    assert gd.estimate_noise(image).sigma == pytest.approx(gd.estimate_noise(IMAGE).sigma, rel=1e-3)
    assert gd.compat.denoise_nl_means(image, 3, 2).device.id == 1
    assert gd.compat.bm3d(image, 10).device.id == 1
