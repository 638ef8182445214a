"""Block matching, over tiles of references."""

import math

import numpy as np

from ..protocol import reference_grid
from ..rectangles import Rect
from ..types import Array
from .extend import extend
from .processor import Processor, each_slice

_TILE = 256  # pixels each way, at most. Larger tiles waste less on margins.
_CACHE_BYTES = 2**18  # for the partial distances that a row of references leaves for the next


def match(
    cpu: Processor,
    guide: Array,
    patch: int,
    step: int,
    radius: int,
    size: int,
    area: Rect | None = None,
) -> Array:
    guide = extend(cpu, guide, area or Rect.of(guide))
    depth, guides = guide.shape[:2]
    images, grid = each_slice(guide, depth), reference_grid(guide.shape, patch, step)
    keys = np.empty((depth, *grid, size), np.int32)

    def work(z: int, references: Rect) -> None:
        cpu.kernels.match(
            guide=images[z], patch=patch, step=step, radius=radius, keys=keys[z], refs=references
        )

    candidates = (2 * radius + 8) ** 2  # rounded up to whole vectors
    bytes_per_column = 4 * candidates * max(math.ceil(patch / step) - 1, 1)
    columns = max(min(_CACHE_BYTES // bytes_per_column, _TILE // step), 8)
    tiles = cpu.enough_tiles(grid, depth, _TILE // max(step, 2), columns)
    cpu.each_tile(work, depth, tiles, per_place=candidates * (3 * guides * step**2 + 30))
    return keys
