"""Block matching. kernels/cuda/match.cu explains cells, runs and shares."""

import numpy as np

from ..across import APART, Across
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
    across: Across = APART,
    parity: int | None = None,
) -> Array:
    """It matches every reference, whatever `parity`: a lane would be idle without one."""
    area = area or Rect.of(guide)
    slices, guides = guide.shape[:2]
    layers, grid = len(across.layers(slices)), reference_grid((area.h, area.w), patch, step)
    side, margin = 2 * radius + 1, max(radius, across.farthest + across.radius)

    # A block's cells. Neighbouring blocks overlap by a patch less one cell.
    overlap, square = ceil_div(patch, step) - 1, 0 if across.motion is None else across.block
    cell_rows, per_warp = ROWS if overlap <= 1 else 2 * ROWS, WARP - overlap
    if square:
        cell_rows, per_warp = square + overlap, WARP // (square + overlap) * square
    down, along = ceil_div(grid[0], cell_rows - overlap), ceil_div(grid[1], per_warp)
    below = ceil_div(side, _BATCH) * _BATCH - 1  # rows that the search adds, in whole batches

    run = _run_length(step, radius)
    strips = (2 if patch % step else 1) * _BATCH * cell_rows * WARP
    fits = guides * (cell_rows * step + below) * step * run + strips <= SHARED_FLOATS
    staged = fits and not across.joins_slices
    if not staged:
        h = (down * (cell_rows - overlap) + overlap) * step + 2 * margin + _BATCH
        w = ((along - 1) * per_warp + WARP) * step + 2 * margin
        guide = for_kernel(device, guide, Rect(-margin, -margin, h, w), bound=area, runs=step)

    # A small image shares out its displacements, as far as the card has idle multiprocessors.
    tiles = layers * down * along
    shares = max(min(device.multiprocessors() // tiles, _MOST_SHARES, side), 1)
    lists = device.empty(shares, layers, *grid, size, dtype=np.int32)
    candidates = side**2 + (len(across.slices) - 1) * (2 * across.radius + 1) ** 2
    sizes = *guide.shape[-2:], area.h, area.w
    device.launch(
        "match",
        blocks=shares * tiles,
        threads=cell_rows * WARP,
        work=candidates * (3 * guides * across.depth * step**2 + 30) // shares,
        args=(
            *strided(guide),
            *sizes,
            margin,
            *device.across(across, slices, grid),
            shares,
            lists,
        ),
        PATCH=patch,
        STEP=step,
        RADIUS=radius,
        SIZE=size,
        GUIDES=guides,
        STAGED=staged,
        RUN=run,
        DEPTH=across.depth,
        FIRST=across.slices.start,
        SEARCHES=len(across.slices),
        OTHER_RADIUS=across.radius,
        BLOCK=square,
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
