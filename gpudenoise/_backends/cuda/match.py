"""Block matching. kernels/cuda/match.cu explains cells, runs and shares."""

import numpy as np

from ..protocol import reference_grid
from ..rectangles import Rect
from ..types import Array
from .device import ROWS, SHARED_FLOATS, WARP, Device, ceil_div, strided
from .extend import for_kernel

_BATCH = 8  # kBatch in kernels/cuda/nearest.h
_MOST_SHARES = 8  # each share loads its tile and fills its own list of keys, and so repeats work


def match(
    device: Device,
    guide: Array,
    patch: int,
    step: int,
    radius: int,
    size: int,
    area: Rect | None = None,
) -> Array:
    area = area or Rect.of(guide)
    depth, guides = guide.shape[:2]
    rows, columns = reference_grid((area.h, area.w), patch, step)
    side = 2 * radius + 1

    # A block's cells. Neighbouring blocks overlap by a patch less one cell.
    overlap = ceil_div(patch, step) - 1
    cell_rows = ROWS if overlap <= 1 else 2 * ROWS
    down, across = ceil_div(rows, cell_rows - overlap), ceil_div(columns, WARP - overlap)
    below = ceil_div(side, _BATCH) * _BATCH - 1  # rows that the search adds, in whole batches

    run = _run_length(step, radius)
    strips = (2 if patch % step else 1) * _BATCH * cell_rows * WARP
    staged = guides * (cell_rows * step + below) * step * run + strips <= SHARED_FLOATS
    if not staged:
        h = (down * (cell_rows - overlap) + overlap) * step + below
        w = (across * (WARP - overlap) + overlap) * step + 2 * radius
        guide = for_kernel(device, guide, Rect(-radius, -radius, h, w), bound=area, runs=step)

    # A small image shares out its displacements, as far as the card has idle multiprocessors.
    tiles = depth * down * across
    shares = max(min(device.multiprocessors() // tiles, _MOST_SHARES, side), 1)
    lists = device.empty(shares, depth, rows, columns, size, dtype=np.int32)
    sizes = *guide.shape[-2:], area.h, area.w, rows, columns
    device.launch(
        "match",
        blocks=shares * tiles,
        threads=cell_rows * WARP,
        work=side**2 * (3 * guides * step**2 + 30) // shares,
        args=(*strided(guide), *sizes, depth, shares, lists),
        PATCH=patch,
        STEP=step,
        RADIUS=radius,
        SIZE=size,
        GUIDES=guides,
        STAGED=staged,
        RUN=run,
    )
    return lists[0] if shares == 1 else _merged(device, lists)


def _run_length(step: int, radius: int) -> int:
    """In shared memory. It is padded so that the runs of a row start in different banks."""
    length = WARP + ceil_div(2 * radius, step)
    if step in (2, 4, 8):
        apart = WARP // step
        length += (apart - length) % (2 * apart)
    return length


def _merged(device: Device, lists: Array) -> Array:
    shares, depth, rows, columns, size = lists.shape
    references = depth * rows * columns
    keys = device.empty(depth, rows, columns, size, dtype=np.int32)
    device.launch(
        "merge",
        blocks=ceil_div(references, WARP),
        threads=WARP,
        work=shares * size**2,
        args=(lists, shares, np.int64(references), keys),
        SIZE=size,
    )
    return keys
