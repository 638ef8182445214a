"""`sigma` as a map."""

import numpy as np
import pytest
from skimage import data

import gpudenoise as gd

from ..support import CHEAP, assert_close, host, noisy_picture, picture, psnr, with_noise


@pytest.mark.parametrize("method", [gd.denoise, gd.nlm, gd.gnlm, gd.bm3d])
@pytest.mark.parametrize("levels", [(10, 30), (5, 70)])
def test_each_half_is_as_good_as_alone(fast_backend, method, levels):
    truth = np.tile(data.camera()[60:316, 150:406], 2).astype(np.float32)
    sigma = np.repeat(levels, 256) * np.ones((256, 1))
    sigma[:12, :12] = 0
    noisy = with_noise(truth, sigma)
    clean = method(noisy, sigma, backend=fast_backend)
    np.testing.assert_array_equal(clean[:12, :12], noisy[:12, :12])
    for level, half in zip(levels, (np.s_[:, :256], np.s_[:, 256:]), strict=True):
        alone = method(noisy[half], level, backend=fast_backend)
        assert psnr(clean[half], truth[half]) > psnr(alone, truth[half]) - 0.2


@pytest.mark.parametrize("name", ["nlm", "gnlm", "bm3d", "lichi"])
def test_backends_agree(backend, name):
    sigma = np.tile(np.linspace(0, 60, 40), (32, 1))
    noisy = with_noise(picture(), sigma)
    ours, reference = (
        psnr(CHEAP[name](noisy, sigma, backend=b), picture()) for b in (backend, "numpy")
    )
    assert ours == pytest.approx(reference, abs=0.02)


def test_an_even_map_is_one_sigma_for_every_image_and_channel():
    batch = np.stack([noisy_picture(channels=3)] * 2)
    assert_close(gd.bm3d(batch, np.full((32, 40), 10)), gd.bm3d(batch, 10), 1e-3)
    assert_close(gd.bm3d(batch, np.zeros((32, 40))), batch, 0)


def test_a_map_on_the_device(cupy):
    image, sigma = noisy_picture(), np.tile(np.linspace(5, 15, 40), (32, 1))
    for put in cupy.asarray, np.asarray:
        clean = CHEAP["nlm"](put(image), cupy.asarray(sigma))
        assert_close(host(clean), CHEAP["nlm"](image, sigma, backend="numpy"), 1e-2)


def test_bad_maps_are_refused():
    with pytest.raises(ValueError, match="takes no map"):
        gd.csar(picture(), np.ones((32, 40)))
    for sigma in np.ones((40, 32)), np.full((32, 40), np.nan), -np.eye(32, 40):
        with pytest.raises(ValueError, match="sigma must"):
            gd.nlm(picture(), sigma)
