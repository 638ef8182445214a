import numpy as np
import pytest

from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._backends.protocol import key_bits

from ..support import host
from . import oracles


def few_levels(*shape):
    """Whole numbers, and so few that distances often tie."""
    return np.random.default_rng(0).integers(0, 3, shape).astype(np.float32)


def displacements(keys, radius):
    dy, dx = np.divmod(keys % (1 << 2 * key_bits(radius)), 1 << key_bits(radius))
    return list(zip(dy - radius, dx - radius, strict=True))


@pytest.mark.parametrize(
    ("planes", "patch", "step", "radius", "size"),
    [
        (1, 8, 4, 3, 4),
        (1, 8, 4, 15, 16),
        (1, 8, 3, 5, 32),
        (1, 4, 2, 3, 8),
        (2, 16, 16, 2, 2),
        (1, 8, 1, 1, 1),
        (5, 1, 1, 4, 8),
        (1, 6, 6, 9, 64),
        (1, 8, 2, 4, 16),
        (1, 8, 5, 3, 4),
    ],
)
def test_matches_are_the_nearest_with_ties_in_raster_order(ops, planes, patch, step, radius, size):
    guide = few_levels(planes, 21, 26)
    keys = host(ops.match(ops.xp.asarray(guide[None]), patch, step, radius, size))[0]
    assert keys.shape == ((21 - patch) // step + 1, (26 - patch) // step + 1, size)
    for i, j in np.ndindex(keys.shape[:2]):
        expected = oracles.nearest(guide, i * step, j * step, patch, radius, size)
        assert displacements(keys[i, j], radius) == expected


def test_tiles_join_up(ops):
    guide = few_levels(2, 1, 269, 277)
    keys = ops.match(ops.xp.asarray(guide), 8, 4, 3, 4)
    np.testing.assert_array_equal(host(keys), NumpyBackend().match(guide, 8, 4, 3, 4))


def test_the_reference_comes_first_where_all_patches_are_equal(ops):
    keys = host(ops.match(ops.xp.zeros((1, 1, 16, 16), np.float32), 8, 4, 3, 4))[0]
    assert displacements(keys[1, 1], 3) == [(0, 0), (-3, -3), (-3, -2), (-3, -1)]
