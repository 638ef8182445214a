"""Staggered references, in `match` and `shrink`."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from gpudenoise._backends.across import APART, Across
from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._backends.protocol import Groups
from gpudenoise._backends.stagger import taken

from ..support import assert_close, host, random_planes
from . import oracles
from .test_match import few_levels
from .test_shrink import RADIUS, corners_of


def drawn(mask):
    return ["".join(".#"[int(x)] for x in row) for row in mask]


def test_it_is_a_chessboard_with_whole_edges():
    assert drawn(taken(0, APART, 0, (5, 6))) == ["######", "##.#.#", "#.#.##", "##.#.#", "######"]
    in_chroma = ["##.#.#", "##.#.#", "......", "##.#.#", "##.#.#"]
    assert drawn(taken(0, APART, 0, (5, 6), chroma=True)) == in_chroma


@pytest.mark.parametrize("parity", [0, 1])
def test_every_pixel_is_covered_and_chroma_takes_only_what_was_matched(parity):
    for grid in product(range(1, 7), repeat=2):
        chroma = taken(parity, APART, 0, grid, chroma=True)
        assert not (chroma & ~taken(parity, APART, 0, grid)).any()
        covered = np.zeros(np.add(grid, 1), bool)  # in cells of half a patch
        for i, j in np.argwhere(chroma):
            covered[i : i + 2, j : j + 2] = True
        assert covered.all(), grid


@pytest.mark.parametrize(
    ("patch", "step", "parity", "across"),
    [(8, 4, 0, APART), (8, 3, 1, APART), (4, 2, 1, Across(slices=range(-1, 2), radius=2))],
)
def test_those_that_are_taken_get_their_usual_matches(ops, patch, step, parity, across):
    guide = few_levels(2, 1, 32, 272 if ops.name == "cpu" else 44)
    keys = host(ops.match(ops.xp.asarray(guide), patch, step, 3, 8, None, across, parity))
    usual = NumpyBackend().match(guide, patch, step, 3, 8, None, across)
    for layer in range(2):
        used = taken(parity, across, layer, keys.shape[1:3])
        np.testing.assert_array_equal(keys[layer][used], usual[layer][used])


@cache
def by_the_book(parity):
    noisy, pilot = (random_planes(2, 3, 14, 24, seed=seed) for seed in (0, 1))
    keys, expected = NumpyBackend().match(pilot[:, :1], 4, 2, RADIUS, 4), np.empty(noisy.shape)
    for z, c in np.ndindex(2, 3):
        used = taken(parity, APART, z, keys.shape[1:3], chroma=c > 0).ravel()
        groups = [g for g, take in zip(corners_of(keys[z], 2, RADIUS), used, strict=True) if take]
        noise = np.ones(len(groups)), np.full((4, 4), 1.0 + z)
        expected[z, c] = oracles.collaborative_filter(
            noisy[z, c], groups, 4, False, 2.0, pilot[z, c], noise, in_mean=0.6
        )
    return (noisy, pilot, keys), expected


@pytest.mark.parametrize("parity", [0, 1])
def test_only_those_are_filtered(ops, parity):
    inputs, expected = by_the_book(parity)
    noisy, pilot, keys = map(ops.xp.asarray, inputs)
    spectrum = np.ones((2, 3, 4, 4), np.float32) * np.float32([1, 2]).reshape(2, 1, 1, 1)
    groups = Groups(keys, 4, 2, RADIUS, parity=parity)
    result = ops.shrink(
        noisy, groups, ops.xp.asarray(spectrum), wavelet=False, strength=2, pilot=pilot, in_mean=0.6
    )
    assert_close(result, expected, 1e-4)
