"""Images with too few blocks for more than a sigma, which are fitted many at a time."""

import numpy as np
import pytest
from skimage import data

import gpudenoise as gd

from .. import zoo
from ..support import assert_close, psnr, with_noise


def crops(picture, count=24, side=32):
    corners = np.random.default_rng(0).integers(0, min(picture.shape[:2]) - side, (count, 2))
    return np.array([picture[y : y + side, x : x + side] for y, x in corners], np.float32)


@pytest.mark.parametrize("sigma", [10, 25])
@pytest.mark.parametrize("picture", [data.camera, data.cat])
def test_not_knowing_the_noise_costs_little(fast_backend, picture, sigma):
    clean = crops(picture())
    blind, known = (
        gd.denoise(with_noise(clean, sigma), given, backend=fast_backend) for given in (None, sigma)
    )
    losses = [psnr(k, c) - psnr(b, c) for b, k, c in zip(blind, known, clean, strict=True)]
    assert np.median(losses) < 0.15


@pytest.mark.parametrize("name", ["print", "barcode", "matrix code", "halftone", "weave"])
@pytest.mark.parametrize("sigma", [0, 2, 6, 20])
def test_ink_and_patterns_are_not_harmed(name, sigma):
    clean = crops(zoo.PICTURES[name](128, 0), 8)
    noisy = zoo.as_bytes(clean, sigma)
    assert zoo.gain(clean, noisy, gd.denoise(noisy)) > -0.2


@pytest.mark.filterwarnings("ignore::gpudenoise.DenoiseWarning")
def test_each_of_a_mixed_batch_is_as_it_is_alone(backend):
    rng, busy = np.random.default_rng(0), with_noise(crops(data.astronaut()[..., 1], 3), 10)
    flat, holed, huge = with_noise(np.zeros((32, 32)), 5), busy[0].copy(), busy[1] * 1e30
    holed[5:9, 20:] = np.nan
    mosaic = with_noise(np.tile([[40, 120], [120, 200]], (16, 16)), 3)
    photons, empty = rng.poisson(0.3, (32, 32)), np.full((32, 32), np.nan)
    batch = np.float32([busy[0], flat, flat[::-1], holed, huge, mosaic, photons, empty, flat * 0])
    together = gd.denoise(batch.reshape(3, 3, 32, 32), backend=backend).reshape(batch.shape)
    for image, result in zip(batch, together, strict=True):
        np.testing.assert_array_equal(result, gd.denoise(image, backend=backend))
    assert together[1].std() < 1.5
    assert together[5][::2, ::2].std() < 1.5


def test_images_of_one_kind_need_not_lie_in_a_line():
    """The two that are not copied are on a diagonal, and follow each other."""
    batch = with_noise(np.full((2, 2, 32, 32), 100), 10)
    clean = gd.bm3d(batch, np.array([[0, 10], [10, 0]]))
    for place in (0, 1), (1, 0):
        assert_close(clean[place], gd.bm3d(batch[place], 10), 0)


def test_estimate_noise_finds_the_same_sigma():
    image = with_noise(crops(data.moon(), 1)[0], 15)
    (sigma,) = gd.estimate_noise(image).sigma
    assert sigma == pytest.approx(15, rel=0.15)
    assert psnr(gd.denoise(image), gd.denoise(image, sigma)) > 80
