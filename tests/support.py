"""Pictures, measures and cheap settings that the tests share."""

from functools import partial

import numpy as np
import pytest

import gpudenoise as gd
from bench import images
from bench.images import psnr, with_noise
from gpudenoise._arrays.kinds import to_host as host

__all__ = ["host", "noisy_picture", "picture", "psnr", "with_noise"]

needs_data = pytest.mark.skipif(not images.DATA.is_dir(), reason="needs GPUDENOISE_DATA")

SMALL_PASS = gd.BM3DPass(search_radius=3, group_size=4)
SMALL_PROFILE = gd.BM3DProfile(hard=(SMALL_PASS,), wiener=(SMALL_PASS,))

# Each method at sizes that the emulator runs quickly, and that need few builds of its kernels.
CHEAP = {
    "nlm": partial(gd.nlm, patch_size=3, search_radius=2),
    "gnlm": partial(
        gd.gnlm,
        first_patch_size=3,
        first_search_radius=2,
        second_patch_size=3,
        second_search_radius=2,
    ),
    "bm3d": partial(gd.bm3d, profile=SMALL_PROFILE),
    "adaptive_nlm": partial(gd.adaptive_nlm, patch_size=3, search_radius=2),
    "edge_bm3d": gd.edge_bm3d,
    "csar": partial(gd.csar, patch_sizes=[3]),
    "lichi": partial(gd.lichi, iterations=1),
}
every_method = pytest.mark.parametrize("method", CHEAP.values(), ids=CHEAP)


def picture(h=32, w=40, channels=None):
    """Smooth shading with an edge, within 50 to 200."""
    y, x, c = np.ogrid[:h, :w, : channels or 1]
    image = 100 + 40 * np.sin(x / 9 + c) * np.cos(y / 11) + 55 * (2 * x + y > w)
    return (image if channels else image[..., 0]).astype(np.float32)


def noisy_picture(h=32, w=40, channels=None, sigma=10):
    return with_noise(picture(h, w, channels), sigma)


def random_planes(*shape, seed=0):
    """Unit noise on a ramp, as operations take it."""
    ramp = np.arange(shape[-1]) / 4
    return (np.random.default_rng(seed).normal(size=shape) + ramp).astype(np.float32)


def margins(method, table, border=0):
    """In dB, over each figure in a paper's table."""
    return np.array([images.score(method, *cell, border) - dB for cell, dB in table.items()])


def assert_close(actual, expected, tolerance):
    """Unlike NumPy's own, this lets no NaN and no broadcast through."""
    actual = host(actual)
    assert actual.shape == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)
