"""Non-local means over an adaptive region."""

import numpy as np

from ..protocol import Adapted, Window
from ..rectangles import Rect, cut
from ..types import Array
from .average import TILE
from .processor import Processor, as_planes, each_slice


def adapt(cpu: Processor, slices: Array, window: Window, limits: Array, decay: float) -> Adapted:
    images, result = each_slice(slices, len(slices)), Adapted.empty(np, slices.shape)

    def work(z: int, tile: Rect) -> None:
        cpu.kernels.adapt(
            image=images[z],
            patch=window.patch,
            radius=window.radius,
            limits=as_planes(limits[None]),
            decay=decay,
            uniform=result.uniform[z],
            box=result.box[z],
            count=as_planes(result.sizes[z]),
            rect=tile,
        )

    cpu.each_tile(work, len(slices), cut(slices.shape, *TILE))
    return result
