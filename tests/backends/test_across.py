"""`match`, `shrink` and `regress`, where groups cross slices."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from gpudenoise._backends.across import Across
from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._backends.protocol import NO_KEY, Groups, key_bits, reference_grid

from ..support import assert_close, host, random_planes
from . import oracles
from .test_match import few_levels


def across_for(shape, patch, step, depth, depth_step, radius, block):
    """With motion at random, some of which leads out of the image."""
    across = Across(depth, depth_step, range(-2, 3), radius)
    if not block:
        return across
    blocks = [-(-n // block) for n in reference_grid(shape, patch, step)]
    size = len(across.layers(shape[0])), *blocks, 5, 2
    motion = np.random.default_rng(0).integers(-9, 10, size, np.int32)
    motion[..., 2, :] = 0
    return replace(across, block=block, motion=motion, farthest=9)


def on(ops, across):
    return (
        across if across.motion is None else replace(across, motion=ops.xp.asarray(across.motion))
    )


def centre_of(groups, slices, reference, search):
    (layer, i, j), across = reference, groups.across
    dy, dx = (
        across.motion[layer, i // across.block, j // across.block, search]
        if across.block
        else (0, 0)
    )
    z = min(layer * across.step, slices - across.depth) + across.slices[search]
    return z, i * groups.step + dy, j * groups.step + dx


def corners_of(groups, slices, reference):
    side, corners = 1 << key_bits(groups.radius), []
    for place in groups.keys[reference] % (1 << groups.place_bits):
        z, y, x = centre_of(groups, slices, reference, place // side**2)
        corners.append(
            (z, y + place // side % side - groups.radius, x + place % side - groups.radius)
        )
    return corners


def nearest(guide, groups, reference):
    """The plainest loop. Ties are in the order of the search."""
    patch, across, found = groups.patch, groups.across, []

    def cube(z, y, x):
        return guide[z : z + across.depth, :, y : y + patch, x : x + patch]

    own = centre_of(groups, len(guide), reference, across.slices.index(0))
    for search, dz in enumerate(across.slices):
        z, y, x = centre_of(groups, len(guide), reference, search)
        reach = across.radius if dz else groups.radius
        for corner in product(
            [z], range(y - reach, y + reach + 1), range(x - reach, x + reach + 1)
        ):
            if min(corner) >= 0 and cube(*corner).shape == cube(*own).shape:
                found.append((corner != own, np.sum((cube(*corner) - cube(*own)) ** 2), corner))
    return [corner for *_, corner in sorted(found, key=lambda each: each[:2])]


@pytest.mark.parametrize(
    ("planes", "patch", "step", "radius", "size", "crossing"),
    [
        (1, 8, 4, 7, 8, (2, 2, 3, 2)),
        (1, 8, 4, 3, 16, (1, 1, 3, 8)),
        (1, 4, 3, 3, 16, (4, 3, 2, 0)),
        (2, 4, 4, 5, 32, (3, 3, 5, 3)),
    ],
)
def test_matches_are_the_nearest_in_any_slice(ops, planes, patch, step, radius, size, crossing):
    guide = few_levels(7, planes, 17, 24)
    across = across_for(guide.shape, patch, step, *crossing)
    keys = ops.match(ops.xp.asarray(guide), patch, step, radius, size, None, on(ops, across))
    groups = Groups(host(keys), patch, step, radius, across=across)
    assert keys.shape[0] == {1: 7, 2: 4, 3: 3, 4: 2}[across.depth]
    for reference in list(np.ndindex(keys.shape[:3]))[::3]:
        assert corners_of(groups, 7, reference) == nearest(guide, groups, reference)[:size]


def test_tiles_and_blocks_join_up(ops):
    guide = few_levels(3, 1, 76, 140)
    across = across_for(guide.shape, 8, 4, 1, 1, 3, 8)
    keys = ops.match(ops.xp.asarray(guide), 8, 4, 3, 16, None, on(ops, across))
    np.testing.assert_array_equal(
        host(keys), NumpyBackend().match(guide, 8, 4, 3, 16, None, across)
    )


def test_a_search_of_the_next_slice_alone_finds_the_shift(ops):
    first = random_planes(1, 48, 48)
    guide = ops.xp.asarray(np.array([first, np.roll(first, (2, -3), (1, 2))]))
    keys = host(ops.match(guide, 16, 16, 3, 1, None, Across(slices=range(1, 2), radius=3)))
    assert divmod(keys[0, 1, 1, 0] % 64, 8) == (3 + 2, 3 - 3)
    assert (keys[1] == NO_KEY).all()


@cache
def grouped(patch, step, size, crossing):
    noisy, pilot = (random_planes(5, 2, patch + 12, patch + 12, seed=s) for s in (0, 1))
    across = across_for(noisy.shape, patch, step, *crossing)
    keys = NumpyBackend().match(noisy, patch, step, 7, size, None, across)
    variances = np.float32(2 ** np.random.default_rng(0).uniform(-1, 1, keys.shape[:3]))
    groups = Groups(keys, patch, step, 7, variances=variances, across=across)
    return noisy, pilot, groups, [corners_of(groups, 5, r) for r in np.ndindex(keys.shape[:3])]


def groups_on(ops, groups):
    put = ops.xp.asarray
    return replace(
        groups,
        keys=put(groups.keys),
        variances=put(groups.variances),
        across=on(ops, groups.across),
    )


@cache
def shrunk(patch, step, size, crossing, wiener):
    noisy, pilot, groups, corners = grouped(patch, step, size, crossing)
    spectrum = np.float32(2 ** np.random.default_rng(1).uniform(-1, 1, (2, patch, patch)))
    channels = [
        oracles.collaborative_filter(
            *(noisy[:, c], corners, patch, not wiener, 2.0, pilot[:, c] if wiener else None),
            (groups.variances.ravel(), spectrum[c]),
            groups.across.depth,
        )
        for c in range(2)
    ]
    return np.array([spectrum] * 5), np.stack(channels, axis=1)


@pytest.mark.parametrize(
    "case",
    [
        (8, 6, 2, (2, 2, 3, 2), False),
        (8, 6, 4, (1, 1, 3, 2), True),
        (4, 4, 8, (4, 3, 3, 0), False),
        (4, 4, 32, (2, 2, 3, 0), True),
    ],
)
def test_shrink_is_the_papers(ops, case):
    (noisy, pilot, groups, _), wiener = grouped(*case[:4]), case[4]
    spectrum, expected = shrunk(*case)
    put = ops.xp.asarray
    clean = ops.shrink(
        *(put(noisy), groups_on(ops, groups), put(spectrum)),
        wavelet=not wiener,
        strength=2.0,
        pilot=put(pilot) if wiener else None,
    )
    assert_close(clean, expected, 5e-4)  # a GPU's fixed-point sums, where the window is lowest


def test_regress_is_the_papers(ops):
    noisy, other, groups, corners = grouped(4, 4, 64, (3, 3, 3, 2))
    current, pilot = 0.7 * noisy + 0.3 * other, 0.5 * noisy + 0.5 * other
    result = ops.regress(*map(ops.xp.asarray, (noisy, current, pilot)), groups_on(ops, groups), 0.3)
    for c in range(2):
        planes = noisy[:, c], current[:, c], pilot[:, c]
        expected = oracles.lichi_round(*planes, corners, 4, 0.3, groups.variances.flat, depth=3)
        assert_close(result.estimate[:, c], expected[0], 2e-3)
        assert_close(result.current[:, c], expected[1], 2e-3)
