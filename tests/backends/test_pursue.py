from functools import cache
from itertools import combinations

import numpy as np
import pytest

from gpudenoise._backends.numpy import NumpyBackend, pursue, share
from gpudenoise._backends.protocol import Dictionary

from ..support import assert_close, host, random_planes
from . import oracles


def dictionary_of(xp, patch, count):
    atoms = np.random.default_rng(0).normal(size=(count, patch**2))
    atoms -= atoms.mean(axis=1, keepdims=True)
    atoms = np.pad(atoms / np.linalg.norm(atoms, axis=1, keepdims=True), ((0, -count % 32), (0, 0)))
    tables = atoms, atoms.T, atoms @ atoms.T
    return Dictionary(patch, *(xp.asarray(np.ascontiguousarray(t, np.float32)) for t in tables))


def activities(supports, count):
    entries = host(supports)
    held = (entries[..., None] & 255) == np.arange(count)
    return (held * (entries[..., None] >> 8)).sum(axis=-2) / pursue.FULL_ACTIVITY


@cache
def by_the_book(patch, count):
    plane, atoms = 1.4 * random_planes(patch + 2, patch + 9), dictionary_of(np, patch, count).atoms
    shared = np.random.default_rng(1).uniform(0, 0.1, (3, 10, len(atoms))).astype(np.float32)
    removed, active = np.zeros(plane.shape), np.zeros((3, 10, count))
    for y, x in np.ndindex(3, 10):
        pixels = plane[y : y + patch, x : x + patch].ravel().astype(float)
        given = pixels - pixels.mean(), atoms[:count].astype(float), shared[y, x] + 0.01
        supports = oracles.greedy_supports(*given, pursue.CUTOFF, pursue.MOST_ATOMS)
        mean, active[y, x], _ = oracles.posterior(*given, supports)
        rest = given[0] - mean
        removed[y : y + patch, x : x + patch] += rest.reshape(patch, patch) * min(
            2 / np.mean(rest**2), 1
        )
    return plane, shared, removed, active


@pytest.mark.parametrize(("patch", "count"), [(3, 12), (5, 40)])
def test_pursue_is_greedy_least_squares(ops, patch, count):
    plane, shared, removed, active = by_the_book(patch, count)
    put = ops.xp.asarray
    found = ops.pursue(put(plane), dictionary_of(ops.xp, patch, count), 0.01, put(shared))
    assert_close(found.removed, removed, 1e-3)
    # Of the last atoms that fill the space, any will do equally well.
    assert np.mean(abs(activities(found.supports, count) - active) < 1e-3) > 0.99


def test_the_greedy_path_is_near_the_mean_over_all_supports(ops):
    atoms = dictionary_of(np, 5, 8).atoms[:8].astype(float)
    patch = 9 * atoms[2] - 7 * atoms[5] + np.random.default_rng(3).normal(size=25)
    patch -= patch.mean()
    every = [support for size in range(9) for support in combinations(range(8), size)]
    mean, active, _ = oracles.posterior(patch, atoms, np.full(8, 0.01), every)
    found = ops.pursue(
        ops.xp.asarray(patch.reshape(5, 5).astype(np.float32)), dictionary_of(ops.xp, 5, 8), 0.01
    )
    assert_close(patch - host(found.removed).ravel(), mean, 0.05)
    assert_close(activities(found.supports, 8)[0, 0], active, 0.05)


def test_share_is_the_inverse_distance_mean(ops):
    plane, dictionary = random_planes(25, 75) * 1.2, dictionary_of(np, 3, 12)
    supports = NumpyBackend().pursue(plane, dictionary, 0.05).supports
    put = ops.xp.asarray
    found = host(ops.share(put(plane), put(supports), dictionary_of(ops.xp, 3, 12), 2, 0.5))
    active = activities(supports, 32)

    def normalised(y, x):
        patch = plane[y : y + 3, x : x + 3] - plane[y : y + 3, x : x + 3].mean()
        scale = (np.sum(patch**2) + share.NORM_FLOOR * 9) ** -0.5
        return patch * scale, scale

    expected = np.zeros((19, 69, 32))
    for y, x in np.ndindex(19, 69):
        (own, a), weights = normalised(y + 2, x + 2), np.ones((3, 3))
        for v, u in set(np.ndindex(3, 3)) - {(1, 1)}:
            other, b = normalised(y + 2 * v, x + 2 * u)
            ratio = np.sum((own - other) ** 2) / (share.TOLERANCE * 9 * (a**2 + b**2))
            weights[v, u] = (ratio <= 1) * ratio**-0.5
        expected[y, x] = 0.5 * np.average(
            active[y : y + 5 : 2, x : x + 5 : 2].reshape(9, 32), 0, weights.ravel()
        )
    assert_close(found, expected, 1e-4)


def test_tiles_join_up(ops):
    plane = random_planes(36, 69)
    found = ops.pursue(ops.xp.asarray(plane), dictionary_of(ops.xp, 3, 12), 0.01)
    assert_close(
        found.removed, NumpyBackend().pursue(plane, dictionary_of(np, 3, 12), 0.01).removed, 1e-3
    )
