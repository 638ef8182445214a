from functools import cache

import numpy as np
import pytest

from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._backends.protocol import Groups

from ..support import assert_close, random_planes
from . import oracles
from .test_match import displacements

RADIUS = 5


def corners_of(keys, step, radius):
    return [
        [(i * step + y, j * step + x) for y, x in displacements(keys[i, j], radius)]
        for i, j in np.ndindex(keys.shape[:2])
    ]


@cache
def by_the_book(patch, size, wavelet, wiener, uneven):
    """`uneven` varies the groups' sizes, and the noise by group and by coefficient."""
    step, rng = patch // 2, np.random.default_rng(0)
    noisy, pilot = (random_planes(1, 2, patch + 8, patch + 8, seed=s) for s in (0, 1))
    keys = NumpyBackend().match(noisy, patch, step, RADIUS, size)
    sizes = size >> rng.integers(0, size.bit_length() if uneven else 1, keys.shape[:3], np.int32)
    variances, spectrum = (
        np.float32(2 ** (uneven * rng.uniform(-1, 1, shape)))
        for shape in (sizes.shape, (1, 2, patch, patch))
    )
    corners = [
        group[:n] for group, n in zip(corners_of(keys[0], step, RADIUS), sizes.flat, strict=True)
    ]
    expected = [
        oracles.collaborative_filter(
            *(noisy[0, c], corners, patch, wavelet, 2.0, pilot[0, c] if wiener else None),
            (variances.ravel(), spectrum[0, c]),
        )
        for c in range(2)
    ]
    return (noisy, pilot, keys, sizes, variances, spectrum), [expected]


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
    noisy, pilot, keys, sizes, variances, spectrum = map(ops.xp.asarray, inputs)
    groups = Groups(keys, patch, patch // 2, RADIUS, 1, *((sizes, variances) if uneven else ()))
    result = ops.shrink(
        noisy, groups, spectrum, wavelet=wavelet, strength=2.0, pilot=pilot if wiener else None
    )
    # The cuda backend sums in steps of 2^-20, which it then divides by weights down to 1 / 500.
    assert_close(result, expected, 2e-4 if ops.name == "cuda" else 3e-5)


@pytest.mark.parametrize(
    ("variance", "radius"), [(1, 5), (1, 30), (1e-4, 5), (1e4, 5)], ids=lambda value: f"{value:g}"
)
def test_sums_hold_at_any_scale_and_distance(ops, variance, radius):
    """Terms that are huge, tiny or far off must leave a GPU's 32-bit sums for its 64-bit ones."""
    sigma = np.float32(variance**0.5)
    noisy = sigma * np.random.default_rng(0).normal(size=(1, 1, 40, 72)).astype(np.float32)
    keys = NumpyBackend().match(noisy, 8, 4, radius, 16)
    variances, white = np.full(keys.shape[:3], variance, "f4"), np.ones((1, 1, 8, 8), "f4")

    def filtered(backend):
        put = backend.xp.asarray
        groups = Groups(put(keys), 8, 4, radius, variances=put(variances))
        return backend.shrink(put(noisy), groups, put(white), wavelet=True, strength=7.3)

    assert_close(filtered(ops), filtered(NumpyBackend()), 2e-4 * sigma)


@pytest.mark.parametrize("spacing", [1, 8])
def test_tiles_join_up(ops, spacing):
    noisy, pilot = (random_planes(2, 1, 272, 280, seed=s) for s in (0, 1))
    on_lattice = pilot[..., ::8, ::8], 1, 1
    keys = NumpyBackend().match(*((pilot, 8, 8) if spacing == 1 else on_lattice), 3, 4)

    def filtered(backend):
        put, white = backend.xp.asarray, np.ones((2, 1, 8, 8), np.float32)
        groups = Groups(put(keys), 8, 8, 3, spacing)
        return backend.shrink(
            put(noisy), groups, put(white), wavelet=False, strength=1.0, pilot=put(pilot)
        )

    assert_close(filtered(ops), filtered(NumpyBackend()), 2e-4)
