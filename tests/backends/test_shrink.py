from functools import cache

import numpy as np
import pytest

from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._backends.protocol import Groups

from ..support import assert_close, random_planes
from . import oracles
from .test_match import displacements

RADIUS = 5


@cache
def by_the_book(patch, size, wavelet, wiener, uneven):
    step = patch // 2
    noisy, pilot = (random_planes(2, patch + 8, patch + 8, seed=s) for s in (0, 1))
    keys = NumpyBackend().match(noisy, patch, step, RADIUS, size)
    sizes = np.full(keys.shape[:2], size, np.int32)
    if uneven:
        sizes >>= np.random.default_rng(0).integers(0, size.bit_length(), sizes.shape, np.int32)
    corners = [
        [(i * step + y, j * step + x) for y, x in displacements(keys[i, j, : sizes[i, j]], RADIUS)]
        for i, j in np.ndindex(sizes.shape)
    ]
    expected = [
        oracles.collaborative_filter(plane, corners, patch, wavelet, 2.0, guess if wiener else None)
        for plane, guess in zip(noisy, pilot, strict=True)
    ]
    return (noisy, pilot, keys, sizes), expected


@pytest.mark.parametrize(
    ("patch", "size", "wavelet", "wiener", "uneven"),
    [
        (8, 4, True, False, False),
        (8, 4, False, True, False),
        (8, 16, True, False, True),
        (4, 32, False, True, True),
        (4, 8, True, False, False),
        (16, 2, False, False, False),
    ],
)
def test_shrink_is_the_papers(ops, patch, size, wavelet, wiener, uneven):
    inputs, expected = by_the_book(patch, size, wavelet, wiener, uneven)
    noisy, pilot, keys, sizes = map(ops.xp.asarray, inputs)
    groups = Groups(keys, patch, patch // 2, RADIUS, sizes=sizes if uneven else None)
    result = ops.shrink(
        noisy, groups, wavelet=wavelet, strength=2.0, pilot=pilot if wiener else None
    )
    assert_close(result, expected, 3e-5)


def test_tiles_join_up(ops):
    noisy, pilot = (random_planes(1, 140, 144, seed=s) for s in (0, 1))
    keys = NumpyBackend().match(pilot, 8, 4, 3, 4)

    def filtered(backend):
        put = backend.xp.asarray
        groups = Groups(put(keys), 8, 4, 3)
        return backend.shrink(put(noisy), groups, wavelet=False, strength=1.0, pilot=put(pilot))

    assert_close(filtered(ops), filtered(NumpyBackend()), 1e-4)
