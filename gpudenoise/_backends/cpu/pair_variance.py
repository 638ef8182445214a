"""The exact variance of the difference of two weighted means."""

import math

import numpy as np

from ..protocol import Window
from ..rectangles import Rect, cut
from ..types import Array
from .processor import Processor, as_planes

_TILE = (16, 96)  # small enough that a tile's weights stay in cache


def pair_variance(cpu: Processor, weights: Array, squares: Array, radius: int) -> Array:
    weights, squares = as_planes(weights), as_planes(squares)
    out = np.empty((Window(1, radius).neighbours // 2, *squares.shape[1:]), np.float32)

    def work(_: int, tile: Rect) -> None:
        cpu.kernels.pair_variance(
            weights=weights,
            squares=squares,
            weights_radius=math.isqrt(len(weights)) // 2,
            radius=radius,
            out=out,
            rect=tile,
        )

    cpu.each_tile(work, 1, cut(out.shape, *_TILE))
    return out
