"""Every public function gives what the cpu backend gives."""

from functools import partial

import dask.array as da
import numpy as np
import pytest

import gpudenoise as gd

from ..methods.test_safeguards import GUARDED
from ..sensors import photon_counter
from ..support import CHEAP, assert_close, noisy_picture, picture, psnr, with_noise

pytestmark = pytest.mark.slow

GRAY, COLOUR = noisy_picture(20, 36), noisy_picture(20, 24, channels=3)
DENOISERS = {
    **{name: partial(method, sigma=10) for name, method in CHEAP.items()},
    "denoise": gd.denoise,
    "denoise best": partial(gd.denoise, quality="best"),
    "nlm, sigma estimated": CHEAP["nlm"],
    "nlm pixelwise": partial(CHEAP["nlm"], sigma=10, patchwise=False),
    "nlm features": partial(CHEAP["nlm"], sigma=10, matching="features"),
    "gnlm exact": partial(CHEAP["gnlm"], sigma=10, variance="exact"),
    "bm3d default": partial(gd.bm3d, sigma=10),
    "bm3d features": partial(CHEAP["bm3d"], sigma=10, matching="features"),
    "bm3d adaptive": partial(gd.bm3d, sigma=10, profile=gd.BM3DProfile(adaptive_groups=True)),
}
COMPAT = {
    "denoise_nl_means": lambda x: gd.compat.denoise_nl_means(x, 3, 2, h=10, channel_axis=-1),
    "bm3d": lambda x: gd.compat.bm3d(x[..., 0], 10),
    "bm3d_rgb": lambda x: gd.compat.bm3d_rgb(x, 10),
    "bm4d": lambda x: gd.compat.bm4d(x[:12, :12].transpose(2, 0, 1), 10, "lc"),
}


def assert_agree(cp, found, expected):
    """A coefficient at its threshold may fall either way, so not to the last digit."""
    assert found.dtype == expected.dtype
    assert psnr(cp.asnumpy(found), expected) > 65


def test_no_public_function_is_left_out():
    elsewhere = {"estimate_sigma", "estimate_noise", "available_backends", "compat"}
    assert {name for name in gd.__all__ if name.islower()} <= set(DENOISERS) | elsewhere
    assert {name for name in gd.compat.__all__ if name.islower()} == {*COMPAT, "estimate_sigma"}


def test_the_gpu_is_the_default():
    assert gd.available_backends()[0] == "cuda"


@pytest.mark.parametrize("name", DENOISERS)
def test_a_cupy_array(cp, name):
    found = DENOISERS[name](cp.asarray(GRAY))
    assert isinstance(found, cp.ndarray)
    assert_agree(cp, found, DENOISERS[name](GRAY, backend="cpu"))


@pytest.mark.parametrize("name", CHEAP)
def test_a_host_array_in_colour(cp, name):
    image = COLOUR.astype(np.float64)
    found, expected = (CHEAP[name](image, 10, backend=backend) for backend in ("cuda", "cpu"))
    assert isinstance(found, np.ndarray)
    assert_agree(cp, found, expected)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f8"])
def test_each_dtype(cp, dtype):
    image = (GRAY / 2).astype(dtype)
    found = CHEAP["nlm"](cp.asarray(image), 5).get()
    assert found.dtype == dtype
    assert np.mean(abs(found.astype(float) - CHEAP["nlm"](image, 5, backend="cpu")) > 1e-3) < 0.01


def test_heavy_noise_takes_the_pyramid(cp):
    image, method = noisy_picture(32, 36, sigma=70), CHEAP["bm3d"]
    assert_agree(cp, method(cp.asarray(image), 70), method(image, 70, backend="cpu"))


@pytest.mark.parametrize("name", GUARDED)
def test_what_denoise_guards_against(cp, name):
    image, fast = GUARDED[name]()[:72, :80].astype(np.float32), partial(gd.denoise, quality="fast")
    assert_agree(cp, fast(cp.asarray(image).T.copy().T), fast(image, backend="cpu"))


def test_another_dtype(cp):
    method = partial(CHEAP["nlm"], sigma=10, dtype="u2", nodata=0)
    assert_agree(cp, method(cp.asarray(GRAY)), method(GRAY, backend="cpu"))


def test_a_volume(cp):
    volume = np.stack([GRAY[:8, z : z + 12] for z in range(4)])
    method = partial(gd.nlm, sigma=10, patch_size=3, search_radius=1, volume=True)
    assert_agree(cp, method(cp.asarray(volume)), method(volume, backend="cpu"))


@pytest.mark.parametrize(("kind", "sigma"), [("video", None), ("video", 10), ("volume", 10)])
def test_a_stack(cp, kind, sigma):
    """With a frame that is repeated, and at the end one that is unlike the others."""
    stack = with_noise(np.array([picture(16, 24)] * 8 + [300 - 4 * picture(24, 16).T]), 10)
    stack, method = stack[[0, *range(9)]], partial(gd.denoise, quality="fast", **{kind: True})
    assert_agree(cp, method(cp.asarray(stack), sigma), method(stack, sigma, backend="cpu"))


def test_dask_chunks_on_the_device(cp):
    found = CHEAP["nlm"](da.from_array(cp.asarray(GRAY), 20, asarray=False), 10).compute()
    assert_agree(cp, found, CHEAP["nlm"](GRAY, 10, backend="cpu"))


@pytest.mark.parametrize("method", ["wavelet", "dtcwt"])
def test_estimate_sigma(cp, method):
    found = gd.estimate_sigma(cp.asarray(COLOUR), method=method)
    assert_close(found, gd.estimate_sigma(COLOUR, method=method), 1e-3)


def test_estimate_noise(cp):
    counts = photon_counter(picture(96, 96))[0]
    found, expected = (gd.estimate_noise(image) for image in (cp.asarray(counts), counts))
    assert_close(found.sigma, expected.sigma, 1e-3 * expected.sigma.max())
    assert_close(found.gain, expected.gain, 1e-2 * expected.gain.max())


@pytest.mark.parametrize("name", COMPAT)
def test_compat(cp, monkeypatch, name):
    found = COMPAT[name](cp.asarray(COLOUR))
    monkeypatch.setenv("GPUDENOISE_BACKEND", "cpu")
    assert_agree(cp, found, COMPAT[name](COLOUR))


def test_compat_estimate_sigma(cp):
    """On a device it leaves out the coefficients at the borders."""
    image = noisy_picture(96, 96)
    found = gd.compat.estimate_sigma(cp.asarray(image))
    assert found == pytest.approx(gd.compat.estimate_sigma(image), rel=0.03)
