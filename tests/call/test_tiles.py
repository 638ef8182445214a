"""Pictures that have broken other denoisers."""

import numpy as np
import pytest

import gpudenoise as gd

from ..support import CHEAP, assert_close, every_method, noisy_picture, picture, psnr, with_noise


@every_method
@pytest.mark.parametrize("value", [0, 0.1, 65535])
def test_a_constant_image_comes_back_constant(backend, method, value):
    image = np.full((13, 21), value, np.float32)
    for sigma in None, 10:
        assert_close(method(image, sigma, backend=backend), image, 1e-5)


@pytest.mark.parametrize("name", ["nlm", "gnlm", "bm3d"])
def test_a_full_range_checkerboard_does_not_wrap_around(backend, name):
    board = (np.indices((16, 20)).sum(axis=0) % 2 * 65535).astype(np.uint16)
    assert_close(CHEAP[name](board, 1000, backend=backend).astype(int), board, 300)


@every_method
def test_a_noisy_disc_on_exact_zeros(backend, method):
    y, x = np.ogrid[-16:16, -20:20]
    inside = y**2 + x**2 < 100
    noisy = np.where(inside, with_noise(np.full((32, 40), 100), 10), 0)
    for sigma in None, 10:
        clean = method(noisy, sigma, backend=backend)
        assert psnr(clean, 100 * inside) > psnr(noisy, 100 * inside) - 0.5
        assert clean[y**2 + x**2 < 50].std() < 7


@pytest.mark.parametrize("name", [name for name in CHEAP if name != "edge_bm3d"])
def test_stars_keep_their_height(backend, name):
    sky, stars = np.full((32, 40), 1e-3), ([0, 9, 20, 21], [0, 30, 10, 12])
    sky[stars] = 1
    clean = CHEAP[name](with_noise(sky, 1e-4), 1e-4, backend=backend)
    assert_close(clean, sky, 6e-4)
    assert np.std(clean - sky) < 0.8e-4


@every_method
def test_sigma_0_returns_a_copy(backend, method):
    image = noisy_picture()
    clean = method(image, 0, backend=backend)
    np.testing.assert_array_equal(clean, image)
    assert not np.shares_memory(clean, image)


def test_each_channel_has_its_own_sigma(backend):
    truth, sigmas = picture(channels=3), [4, 10, 25]
    noisy = with_noise(truth, sigmas)
    clean = CHEAP["bm3d"](noisy, sigmas, backend=backend)
    assert (np.std(clean - truth, axis=(0, 1)) < 0.5 * np.array(sigmas)).all()
    clean = CHEAP["bm3d"](noisy, [4, 0, 25], backend=backend)
    np.testing.assert_array_equal(clean[..., 1], noisy[..., 1])


def test_integers_saturate_and_floats_are_not_clipped():
    image = with_noise(255.0 * (picture(64, 64) > 130), 10).clip(0, 255).round()
    image[picture(64, 64) > 130] = 255
    exact = gd.bm3d(image, 30)
    assert exact.max() > 255.5
    assert_close(gd.bm3d(image.astype(np.uint8), 30), exact.clip(0, 255), 0.501)
