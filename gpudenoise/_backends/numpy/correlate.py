"""A bank of filters, as a matrix product."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..rectangles import cut
from ..types import Array

_TILE = 64  # patches along each side


def correlate(slices: Array, filters: Array, step: int) -> Array:
    patches = sliding_window_view(slices, filters.shape[1:], axis=(2, 3))[:, :, ::step, ::step]
    depth, channels, rows, columns = patches.shape[:4]
    result = np.empty((depth, channels, len(filters), rows, columns), np.float32)
    for z, c in np.ndindex(depth, channels):
        for rect in cut((rows, columns), _TILE, _TILE):
            result[z, c][rect.slices] = np.tensordot(
                filters, patches[z, c][rect.slices[1:]], ((1, 2), (2, 3))
            )
    return result.reshape(depth, -1, rows, columns)
