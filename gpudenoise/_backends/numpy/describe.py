"""The statistics of 8x8 blocks, from which noise is estimated."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..blocks import BAND_OF, BANDS, BLOCK, MOST_MISSING, OPPONENT, Described
from ..pixels import Nodata
from ..transforms import dct_matrix
from ..types import Array
from .measure import is_missing

_IN_BAND = np.eye(BANDS)[BAND_OF] / np.bincount(BAND_OF)  # takes the mean of each band
_SIGNS = (-1.0) ** np.arange(BLOCK)
_PHASES = np.array([np.outer(_SIGNS**y, _SIGNS**x) for y, x in ((0, 1), (1, 0), (1, 1))]) / BLOCK


def describe(pixels: Array, nodata: Nodata, corners: Array) -> Described:
    z, y, x = corners.T
    given = sliding_window_view(pixels, (BLOCK, BLOCK), axis=(2, 3))[z, :, y, x].swapaxes(0, 1)
    with np.errstate(all="ignore"):
        blocks = np.where(is_missing(given, nodata), np.nan, given.astype(np.float64))
        if len(blocks) == 3:
            blocks = np.concatenate([blocks, np.tensordot(OPPONENT, blocks, 1)])
        return Described.of(_table(blocks))


def _table(blocks: Array) -> Array:
    """From (planes, count, BLOCK, BLOCK), with NaN where it is missing."""
    area = (2, 3)
    known = np.isfinite(blocks).sum(axis=area)
    lows, highs = np.fmin.reduce(blocks, area), np.fmax.reduce(blocks, area)
    own = blocks[..., 1:, 1:]
    ties = ((own == blocks[..., :-1, 1:]) & (own == blocks[..., 1:, :-1])).sum(axis=area)

    ranges = np.where(highs > lows, highs - lows, 1)
    scaled = (blocks - lows[..., None, None]) / ranges[..., None, None]
    centres = np.nansum(scaled, area) / known
    deviations = np.nan_to_num(scaled - centres[..., None, None])
    squares = deviations * deviations
    variances = np.maximum(squares.sum(axis=area) / known, 1e-12)
    skews = (squares * deviations).sum(axis=area) / known / variances**1.5
    kurtoses = (squares * squares).sum(axis=area) / known / variances**2

    phases = np.tensordot(deviations, _PHASES, (area, (1, 2)))
    coefficients = dct_matrix(BLOCK) @ deviations @ dct_matrix(BLOCK).T
    energies = (_IN_BAND.T @ coefficients**2 @ _IN_BAND).reshape(*known.shape, -1)
    energies *= BLOCK**2 / known[..., None]

    means = lows + centres * ranges
    table = np.dstack([means, lows, highs, ties, skews, kurtoses, phases, energies])
    table[known < BLOCK**2 - MOST_MISSING] = np.nan
    return table
