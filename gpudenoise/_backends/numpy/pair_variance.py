"""The exact variance of the difference of two weighted means."""

import math

import numpy as np

from ..borders import inset
from ..protocol import LEAST_VARIANCE, Window
from ..rectangles import cut
from ..types import Array
from .extend import excerpt

_TILE = 48, 192  # small enough that a tile's weights stay in cache


def pair_variance(weights: Array, squares: Array, radius: int) -> Array:
    offsets, n = Window(1, radius).displacements(), math.isqrt(len(weights))
    offsets = offsets[len(offsets) // 2 :]
    result = np.empty((len(offsets), *squares.shape[1:]), np.float32)
    for rect in cut(squares.shape, *_TILE):
        own = excerpt(squares[0], rect, radius)
        windows = excerpt(weights, rect, radius).reshape(n, n, *own.shape)
        for plane, (_, dy, dx) in zip(result, offsets, strict=True):
            # The pixels that both windows hold: rows dy... of one are rows 0... of the other.
            rows, columns = max(n - dy, 0), max(n - abs(dx), 0)
            here = inset(windows[dy:, max(dx, 0) :][:rows, :columns], radius)
            there = inset(windows[:rows, max(-dx, 0) :][:, :columns], radius, dy, dx)
            overlap = np.einsum("vuyx,vuyx->yx", here, there)
            variance = inset(own, radius) + inset(own, radius, dy, dx) - 2 * overlap
            plane[rect.slices] = np.maximum(variance, LEAST_VARIANCE)
    return result
