import numpy as np
import pytest

import gpudenoise as gd
from gpudenoise.compat import BM4DStages, bm4d

from ..support import assert_close, picture, psnr, with_noise

CLEAN = np.array([picture(20, 24) + z for z in range(10)])
NOISY = with_noise(CLEAN, 10)


def test_it_is_bm3d_on_a_volume():
    expected = gd.bm3d(NOISY, 10, profile="high", volume=True)
    assert_close(bm4d(NOISY, 10), expected, 0)
    assert_close(bm4d(NOISY, np.full(NOISY.shape, 100.0 * NOISY.size)), expected, 1e-3)


def test_integers_become_floats_and_a_short_last_axis_is_no_colour():
    thin = NOISY.transpose(1, 2, 0)[..., :3].astype(np.int16)
    result = bm4d(thin, 10)
    assert (result.dtype, result.shape) == (np.float64, thin.shape)


def test_one_slice():
    assert_close(bm4d(NOISY[0], 10), gd.compat.bm3d(NOISY[0], 10), 0)


def test_the_stages_one_at_a_time():
    basic = bm4d(NOISY, 10, stage_arg=BM4DStages.HARD_THRESHOLDING)
    assert psnr(basic, bm4d(NOISY, 10)) < 60
    assert psnr(bm4d(NOISY, 10, stage_arg=basic), bm4d(NOISY, 10)) > 65


def test_a_spectrum_beats_its_sigma():
    white = with_noise(0 * CLEAN, 10)
    response = np.zeros(CLEAN.shape)
    response[0, :2, :2] = 0.5
    response = np.fft.fftn(response)
    noisy = CLEAN + np.fft.ifftn(np.fft.fftn(white) * response).real
    spectrum = 100 * CLEAN.size * abs(response) ** 2
    assert psnr(bm4d(noisy, spectrum), CLEAN) > psnr(bm4d(noisy, 10), CLEAN) + 1


def test_what_is_not_supported_is_named():
    with pytest.raises(NotImplementedError, match="profile"):
        bm4d(NOISY, 10, "refilter")
    with pytest.raises(ValueError, match="sigma_psd"):
        bm4d(NOISY, np.ones((3, 3)))
    with pytest.raises(ValueError, match="z must be"):
        bm4d(NOISY[None], 10)
