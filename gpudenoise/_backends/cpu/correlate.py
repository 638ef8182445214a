"""A bank of filters on every patch of a lattice."""

import numpy as np

from ..protocol import reference_grid
from ..rectangles import Rect, cut
from ..types import Array
from .processor import Processor, as_planes, each_slice

_TILE_H, _TILE_W = 128, 256  # in pixels; small enough to stay in cache


def correlate(cpu: Processor, slices: Array, filters: Array, step: int) -> Array:
    depth, channels = slices.shape[:2]
    grid = reference_grid(slices.shape, filters.shape[-1], step)
    images, filters = each_slice(slices, depth), as_planes(filters)
    out = np.empty((depth, channels * len(filters), *grid), np.float32)

    def work(z: int, tile: Rect) -> None:
        cpu.kernels.correlate(image=images[z], filters=filters, step=step, out=out[z], rect=tile)

    cpu.each_tile(work, depth, cut(grid, _TILE_H // step, _TILE_W // step))
    return out
