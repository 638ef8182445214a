from functools import cache

import numpy as np
import pytest
from scipy.signal import correlate2d

from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._backends.protocol import Window

from ..support import assert_close, host, random_planes
from . import oracles


@cache
def by_the_book(channels, patch, radius):
    image = random_planes(2, channels, 16, 17)
    limits = np.linspace(3, 1, Window(patch, radius).neighbours, dtype=np.float32) / (
        channels * patch**2
    )
    return image, limits, oracles.adaptive_means(image[1], patch, radius, limits, 0.9)


@pytest.mark.parametrize(("channels", "patch", "radius"), [(1, 5, 5), (3, 3, 2), (1, 9, 1)])
def test_adapt_is_the_papers(ops, channels, patch, radius):
    image, limits, expected = by_the_book(channels, patch, radius)
    result = ops.adapt(ops.xp.asarray(image), Window(patch, radius), ops.xp.asarray(limits), 0.9)
    assert np.ptp(expected[2]) > 0
    # Mirroring makes distances at the borders tie, and rounding breaks those ties either way.
    inner = np.s_[..., radius // 2 + 1 : -radius // 2 - 1, radius // 2 + 1 : -radius // 2 - 1]
    for ours, theirs in zip(result, expected, strict=True):
        assert_close(ours[1][inner], theirs[inner], 2e-5)


def test_tiles_join_up(ops):
    image, limits = random_planes(1, 1, 5, 270), np.full(24, 0.2, np.float32)
    result = ops.adapt(ops.xp.asarray(image), Window(3, 2), ops.xp.asarray(limits), 1.0)
    expected = NumpyBackend().adapt(image, Window(3, 2), limits, 1.0)
    assert np.mean(abs(host(result.box) - expected.box) < 1e-4) > 0.97


@pytest.mark.parametrize(("count", "patch", "step"), [(1, 8, 4), (19, 5, 1)])
def test_correlate(ops, count, patch, step):
    image, filters = random_planes(2, 2, 12, 270), random_planes(count, patch, patch) / patch**2
    expected = [
        [correlate2d(plane, taps, "valid")[::step, ::step] for plane in planes for taps in filters]
        for planes in image
    ]
    assert_close(
        ops.correlate(ops.xp.asarray(image), ops.xp.asarray(filters), step), expected, 1e-4
    )
