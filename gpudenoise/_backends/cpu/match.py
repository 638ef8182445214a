"""Block matching, over tiles of references."""

import math
from itertools import product

import numpy as np

from ..across import APART, Across
from ..protocol import reference_grid
from ..rectangles import Rect, cut
from ..types import Array
from .extend import extend
from .groups import search_arguments
from .processor import Processor, as_planes
from .threads import run_all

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
    across: Across = APART,
    parity: int | None = None,
) -> Array:
    guide = extend(cpu, guide, area or Rect.of(guide))
    grid, layers = reference_grid(guide.shape, patch, step), len(across.layers(len(guide)))
    keys = np.empty((layers, *grid, size), np.int32)
    planes = as_planes(guide)
    search = search_arguments(patch, step, radius, parity, across, len(guide), grid)

    def work(task: tuple[int, Rect]) -> None:
        first, references = task
        cpu.kernels.match(
            guide=planes,
            **search,
            keys=as_planes(keys),
            first=first,
            end=min(first + at_once, layers),
            refs=references,
        )

    # The searches are rounded up to whole vectors.
    candidates = (2 * radius + 8) ** 2 + (len(across.slices) - 1) * (2 * across.radius + 2) ** 2
    if across.block:
        tiles = cut(grid, 2 * across.block, 4 * across.block)
    else:
        bytes_per_column = 4 * candidates * max(math.ceil(patch / step) - 1, 1)
        columns = max(min(_CACHE_BYTES // bytes_per_column, _TILE // step), 8)
        tiles = cpu.enough_tiles(grid, layers, _TILE // max(step, 2) // across.depth, columns)
    references = tiles[0].h * tiles[0].w
    at_once = cpu.slices_at_once(layers, references * step**2)
    per_reference = candidates * (3 * guide.shape[1] * across.depth * step**2 + 30)
    tasks = list(product(range(0, layers, at_once), tiles))
    run_all(work, tasks, cpu.threads, at_once * references * per_reference)
    return keys
