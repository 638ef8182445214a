import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import gpudenoise as gd
from gpudenoise import compat

from ..support import assert_close, noisy_picture, picture, psnr, with_noise


def test_bm3d_takes_a_sigma_in_each_form():
    noisy = noisy_picture(channels=3)
    expected = gd.bm3d(noisy, 10, profile="high")
    for sigma in (
        10,
        [10],
        [10, 10, 10],
        np.full((32, 40), 100 * 32 * 40),
        np.full((32, 40, 3), 100 * 32 * 40),
    ):
        assert_close(compat.bm3d(noisy, sigma), expected, 1e-3)
        assert_close(compat.bm3d_rgb(noisy, sigma), expected, 1e-3)
    assert compat.bm3d(noisy.astype(np.uint8), 10).dtype == np.float64


def test_bm3d_uses_the_spectrum():
    truth, taps = data.camera()[100:228, 200:328] / 1, np.outer([1, 2, 1], [1, 2, 1]) / 6
    noisy = truth + ndimage.convolve(with_noise(0 * truth, 15), taps, mode="wrap")
    spectrum = 15**2 * abs(np.fft.fft2(taps, truth.shape)) ** 2 * truth.size
    assert psnr(compat.bm3d(noisy, spectrum), truth) > psnr(compat.bm3d(noisy, 15), truth) + 1.5


def test_bm3d_stages():
    noisy = noisy_picture()
    basic = compat.bm3d(noisy, 10, stage_arg=compat.BM3DStages.HARD_THRESHOLDING)
    final = compat.bm3d(noisy, 10, stage_arg=compat.BM3DStages.ALL_STAGES)
    assert psnr(noisy, picture()) + 5 < psnr(basic, picture()) != psnr(final, picture())
    assert_close(compat.bm3d(noisy, 10, stage_arg=basic), final, 0.5)


def test_what_is_not_supported_says_so():
    for options in {"profile": "vn"}, {"profile": object()}, {"blockmatches": (True, True)}:
        with pytest.raises(NotImplementedError, match="not supported"):
            compat.bm3d(picture(), 1, **options)
    with pytest.raises(ValueError, match="sigma_psd"):
        compat.bm3d(picture(), np.ones((3, 3)))
