from functools import cache

import numpy as np
import pytest

from gpudenoise._backends import choose
from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._backends.protocol import Weighting, Window

from ..support import assert_close, random_planes
from . import oracles

CASES = {  # rule, channels, has a variance map
    "pixelwise": (Weighting(Window(5, 2), 1, 0.6, 1e-6), 1, False),
    "patchwise": (Weighting(Window(3, 2), 3, 0.6, 1e-6), 1, False),
    "colour": (Weighting(Window(3, 2), 3, 0.8, 1), 3, False),
    "variance map": (Weighting(Window(3, 2), 3, 1.0, 1), 1, True),
    "volume": (Weighting(Window(3, 1, volume=True), 1, 0.6, 1), 2, True),
}


@cache
def by_the_book(case):
    rule, channels, has_map = CASES[case]
    values, guide = (random_planes(rule.window.depth, channels, 5, 6, seed=s) for s in (0, 1))
    variance = np.random.default_rng(2).uniform(0.3, 2, values[:, 0].shape).astype(np.float32)

    def variance_of(*pixels):
        if not has_map:
            return 2
        return sum(variance[z, oracles.mirror(y, 5), oracles.mirror(x, 6)] for z, y, x in pixels)

    expected = oracles.weighted_mean(values, oracles.nlm_weights(guide, rule, variance_of))
    return values, guide, variance, expected


@pytest.mark.parametrize("case", CASES)
def test_average_is_the_papers(ops, case):
    rule, _, has_map = CASES[case]
    *inputs, (mean, squares) = by_the_book(case)
    values, guide, variance = map(ops.xp.asarray, inputs)
    result = ops.average(
        values, guide, rule, variance=variance if has_map else None, keep_squares=True
    )
    assert_close(result.mean[len(values) // 2], mean, 2e-5)
    assert_close(result.squares[len(values) // 2], squares, 2e-5)


def test_exact_variance_is_the_papers(ops):
    image, first, second = (
        random_planes(1, 1, 5, 6),
        *(CASES[c][0] for c in ("patchwise", "colour")),
    )
    slab = ops.xp.asarray(image)
    stage = ops.average(slab, slab, first, keep_squares=True, keep_weights=True)
    book = oracles.nlm_weights(image, first)
    weights = np.zeros((5, 5, 5, 6))
    for (y, x), window in book.items():
        for (_, dy, dx), weight in window.items():
            weights[dy + 2, dx + 2, y, x] = weight
    assert_close(stage.weights, weights.reshape(25, 5, 6), 1e-5)

    expected = [
        [
            [oracles.variance_of_difference(weights, (y, x), (y + dy, x + dx)) for x in range(6)]
            for y in range(5)
        ]
        for _, dy, dx in second.window.displacements()[12:]
    ]
    assert_close(ops.pair_variance(stage.weights, stage.squares, 2), expected, 1e-5)


def test_weights_follow_the_variance_of_each_pair(ops):
    rule, image = Weighting(Window(3, 2), 3, 1.0, 1), random_planes(1, 1, 5, 6)
    pairs = np.random.default_rng(1).uniform(0.5, 3, (12, 5, 6)).astype(np.float32)
    offsets = rule.window.displacements()[12:]

    def variance_of(p, q):
        p, q = sorted([p, q])
        plane = pairs[offsets.index(tuple(np.subtract(q, p)))]
        return plane[oracles.mirror(p[1], 5), oracles.mirror(p[2], 6)]

    mean, _ = oracles.weighted_mean(image, oracles.nlm_weights(image, rule, variance_of))
    slab = ops.xp.asarray(image)
    assert_close(
        ops.average(slab, slab, rule, pair_variance=ops.xp.asarray(pairs)).mean[0], mean, 2e-5
    )


@pytest.mark.parametrize(
    ("rule", "shape"),
    [
        (CASES["pixelwise"][0], (1, 1, 131, 263)),
        (CASES["volume"][0], (34, 2, 3, 5)),
        (Weighting(Window(3, 2, volume=True), 3, 0.6, 1), (3, 1, 67, 9)),
        (CASES["patchwise"][0], (2, 1, 35, 263)),
        (Weighting(Window(21, 2), 21, 0.4, 1), (1, 1, 33, 35)),
        (Weighting(Window(3, 2), 3, 0.4, 1), (1, 9, 33, 35)),
        (Weighting(Window(7, 6), 7, 0.5, 1e-6), (1, 3, 9, 259)),
        (Weighting(Window(9, 3), 9, 0.5, 1e-6), (1, 1, 6, 257)),
    ],
)
def test_tiles_join_up(ops, rule, shape):
    image = random_planes(*shape)
    slab = ops.xp.asarray(image)
    result = ops.average(slab, slab, rule, keep_squares=True)
    expected = NumpyBackend().average(image, image, rule, keep_squares=True)
    assert_close(result.mean, expected.mean, 1e-4)
    assert_close(result.squares, expected.squares, 1e-4)


def test_a_reach_that_narrows_the_tiles(fast_backend):
    rule, image = Weighting(Window(9, 45), 9, 0.8, 1), random_planes(1, 1, 2, 270)
    ops = choose(fast_backend)
    slab = ops.xp.asarray(image)
    expected = NumpyBackend().average(image, image, rule).mean
    assert_close(ops.average(slab, slab, rule).mean, expected, 1e-4)


def test_pair_variance_tiles_join_up(ops):
    weights = np.random.default_rng(0).random((25, 19, 101), np.float32)
    squares = np.square(weights).sum(axis=0)[None]
    result = ops.pair_variance(ops.xp.asarray(weights), ops.xp.asarray(squares), 9)
    assert_close(result, NumpyBackend().pair_variance(weights, squares, 9), 1e-4)
