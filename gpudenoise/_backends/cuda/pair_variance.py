"""The exact variance of the difference of two weighted means."""

import math

from ..protocol import Window
from ..rectangles import Rect
from ..types import Array
from .device import ROWS, WARP, Device, ceil_div, count_tiles, plane_strides
from .extend import for_kernel

_BATCH = 7  # displacements that share a thread's loads


def pair_variance(device: Device, weights: Array, squares: Array, radius: int) -> Array:
    (h, w), side = squares.shape[1:], math.isqrt(len(weights))
    area = Rect(0, 0, h, w).padded(radius + _BATCH)
    weights = for_kernel(device, weights[None], area)
    squares = for_kernel(device, squares[None], area)
    out = device.empty(Window(1, radius).neighbours // 2, h, w)
    batches = (radius + 1) * ceil_div(2 * radius + 1, _BATCH)
    device.launch(
        "pair_variance",
        blocks=count_tiles(h, w, ROWS, WARP) * batches,
        work=10 * _BATCH * side**2,
        args=(weights, squares, *plane_strides(weights), h, w, side, radius, out),
        BATCH=_BATCH,
    )
    return out
