"""Mirroring beyond an image's edges."""

from ..rectangles import Rect
from ..types import Array
from .device import Device, row_blocks, strided

_SECTOR = 8  # floats that a GPU loads at once


def extend(device: Device, slices: Array, rect: Rect, depth: int = 0) -> Array:
    if not depth and rect.lies_in(slices.shape):
        return slices[rect.slices]
    return _copied(device, slices, rect, depth, None, 1)


def for_kernel(
    device: Device,
    slices: Array,
    rect: Rect,
    *,
    depth: int = 0,
    bound: Rect | None = None,
    runs: int = 1,
) -> Array:
    """A copy in C order, made wider until each row starts on a sector.

    Outside `bound` it is infinity. For `runs`, see kernels/cuda/extend.cu.
    """
    wider = rect._replace(w=rect.w + -rect.w % (runs * _SECTOR))
    return _copied(device, slices, wider, depth, bound, runs)


def _copied(
    device: Device, slices: Array, rect: Rect, depth: int, bound: Rect | None, runs: int
) -> Array:
    count, channels = len(slices) + 2 * depth, slices.shape[1]
    out = device.empty(count, channels, rect.h, rect.w)
    bounds = (False, 0, 0) if bound is None else (True, bound.h, bound.w)
    corner = -depth, rect.y, rect.x
    device.launch(
        "extend",
        blocks=row_blocks(count * channels, rect.h, rect.w),
        work=50,
        args=(*strided(slices), *slices.shape, *corner, *bounds, runs, out, rect.h, rect.w),
    )
    return out
