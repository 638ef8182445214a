"""Mean activities of similar patches."""

import numpy as np

from ..protocol import Dictionary, reference_grid
from ..rectangles import Rect, cut
from ..types import Array
from .processor import Processor, as_planes

_TILE = (16, 32)  # in patches


def share(
    cpu: Processor, plane: Array, supports: Array, dictionary: Dictionary, radius: int, trust: float
) -> Array:
    grid = reference_grid(supports.shape[:2], 2 * radius + 1, 1)
    image, supports = as_planes(plane), as_planes(supports)
    out = np.empty((*grid, len(dictionary.atoms)), np.float32)

    def work(_: int, tile: Rect) -> None:
        cpu.kernels.share(
            image=image,
            supports=supports,
            patch=dictionary.patch,
            radius=radius,
            trust=trust,
            out=out,
            rect=tile,
        )

    cpu.each_tile(work, 1, cut(grid, *_TILE))
    return out
