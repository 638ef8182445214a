"""Non-local means, over tiles of one slice or of a few slices of a volume."""

import math

import numpy as np

from ..numpy.extend import deepened
from ..protocol import Average, Weighting
from ..rectangles import Rect
from ..types import Array
from .processor import Processor, as_planes

# In pixels. Larger tiles waste less on margins; smaller ones stay in cache.
TILE = (128, 256)
_VOLUME_TILE, _VOLUME_SLICES = (64, 256), 32


def average(
    cpu: Processor,
    values: Array,
    guide: Array,
    rule: Weighting,
    *,
    variance: Array | None = None,
    pair_variance: Array | None = None,
    keep_squares: bool = False,
    keep_weights: bool = False,
) -> Average:
    depth, shape, window = len(values), values.shape[-2:], rule.window
    mean = np.empty(values.shape, np.float32)
    squares = np.empty((depth, *shape), np.float32) if keep_squares else None
    weights = np.empty((window.neighbours + 1, *shape), np.float32) if keep_weights else None

    deep_values = np.ascontiguousarray(deepened(values, window))
    deep_guide = deep_values if guide is values else np.ascontiguousarray(deepened(guide, window))
    deep_variance = None if variance is None else np.ascontiguousarray(deepened(variance, window))
    pairs = as_planes(pair_variance)
    at_once = _VOLUME_SLICES if window.volume else 1

    def work(number: int, tile: Rect) -> None:
        first = number * at_once
        made = slice(first, first + at_once)
        read = slice(first, first + at_once + window.depth - 1)
        cpu.kernels.average(
            values=as_planes(deep_values[read]),
            guide=as_planes(deep_guide[read]),
            variance=as_planes(None if deep_variance is None else deep_variance[read]),
            pairs=pairs,
            window=(window.patch, window.radius, window.depth_half, window.depth_radius),
            spread=rule.spread,
            decay=rule.decay,
            least_centre=rule.least_centre,
            least_weight=rule.least_weight,
            gaussian=window.gaussian,
            slices=min(at_once, depth - first),
            mean=as_planes(mean[made]),
            squares=as_planes(None if squares is None else squares[made]),
            weights=as_planes(weights),
            rect=tile,
        )

    h, w = _VOLUME_TILE if window.volume else TILE
    w = min(w, cpu.kernels.widest_average(rule.reach))
    count = math.ceil(depth / at_once)
    per_pixel = math.inf if window.volume else window.neighbours * (50 + 10 * guide.shape[1])
    cpu.each_tile(work, count, cpu.enough_tiles(shape, count, h, w), per_pixel)
    return Average(mean, squares, weights)
