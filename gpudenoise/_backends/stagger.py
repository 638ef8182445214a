"""Staggered references: every other one of a grid, as on a chessboard.

They still cover every pixel if they lie at most half a patch apart.
"""

import numpy as np

from .across import Across
from .types import Array


def is_chroma(channel: int, channels: int) -> bool:
    return channels == 3 and channel > 0


def taken(
    parity: int | None, across: Across, layer: int, grid: tuple[int, ...], chroma: bool = False
) -> Array:
    """bool (rows, columns): the references whose i + j has this parity, and all along the edges.

    With no parity, it is all. Where groups cross slices, the parity changes from layer to layer.
    Chrominance has little detail, and takes only those of them that are in odd rows.
    """
    if parity is None:
        return np.ones(grid, bool)
    turn = parity + (layer if len(across.slices) > 1 else 0)
    i, j = np.indices(grid, sparse=True)
    in_end_row, in_end_column = (i == 0) | (i == grid[0] - 1), (j == 0) | (j == grid[1] - 1)
    if chroma:
        return (in_end_row | (i % 2 == 1)) & (in_end_column | ((j + turn) % 2 == 1))
    return in_end_row | in_end_column | ((i + j + turn) % 2 == 0)


def parity_number(parity: int | None) -> int:
    """As kernels/common/stagger.h takes it."""
    return -1 if parity is None else parity
