"""Non-local means over an adaptive region, with all the distances of a tile in one array."""

import math

import numpy as np

from ..borders import inset
from ..protocol import LEAST_CENTRE, Adapted, Window
from ..rectangles import cut
from ..types import Array
from .average import LEAST_EXPONENT, squared_differences
from .box_sum import box_sum
from .extend import excerpt

_DISTANCES = 2**20  # held at once


def adapt(slices: Array, window: Window, limits: Array, decay: float) -> Adapted:
    result = Adapted.empty(np, slices.shape)
    offsets, half, r = window.displacements(), window.patch // 2, window.radius
    side = math.isqrt(_DISTANCES // len(offsets))
    for z in range(len(slices)):
        for rect in cut(slices.shape, side, side):
            tile = excerpt(slices[z : z + 1], rect, window.reach)
            squares = np.stack([squared_differences(tile, window, o) for o in offsets]) / 2
            nested = [
                box_sum(inset(squares, half - k), 2 * k + 1) / (2 * k + 1) ** 2
                for k in range(1, half + 1)
            ]
            inside = nested[-1] <= _region_bound(nested[-1], limits)
            result.sizes[z][rect.slices] = inside.sum(axis=0)

            values = inset(tile[0], half)
            own = inset(values, r)
            for out, distances in (result.uniform, nested[-1]), (result.box, sum(nested) / half):
                weights = inside * np.exp(np.maximum(distances * (-2 / decay**2), LEAST_EXPONENT))
                total = weights.sum(axis=0) + np.maximum(weights.max(axis=0), LEAST_CENTRE)
                shift = sum(
                    w * (inset(values, r, *o[1:]) - own)
                    for w, o in zip(weights, offsets, strict=True)
                )
                out[z][rect.slices] = own + shift / total
    return result


def _region_bound(distances: Array, limits: Array) -> Array:
    ordered = np.sort(np.moveaxis(distances, 0, -1).copy())
    above, n = ordered - ordered[..., :1], np.arange(1, len(limits) + 1, dtype=np.float32)
    spread = np.cumsum(above**2, axis=-1) - np.cumsum(above, axis=-1) ** 2 / n
    within = np.logical_and.accumulate(spread <= limits * (n - 1), axis=-1)
    return (ordered * within).max(axis=-1)
