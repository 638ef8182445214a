"""Mirroring beyond an image's edges."""

import numpy as np

from ..numpy.extend import extend as extend_with_numpy
from ..rectangles import Rect
from ..types import Array
from .processor import Processor


def extend(cpu: Processor, slices: Array, rect: Rect, depth: int = 0) -> Array:
    if depth:  # whole slices, which NumPy copies as fast
        slices = extend_with_numpy(slices, Rect.of(slices), depth)
    if rect.lies_in(slices.shape):
        return slices[rect.slices]
    out = np.empty((*slices.shape[:2], rect.h, rect.w), np.float32)

    def work(rows: tuple[int, int]) -> None:
        cpu.kernels.extend(image=slices, top=rect.y, left=rect.x, out=out, rows=rows)

    cpu.each_band(work, out.shape)
    return out
