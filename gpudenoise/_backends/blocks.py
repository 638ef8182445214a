"""What `describe` finds in blocks of 8x8 pixels, and what `despike` takes for a spike."""

from typing import NamedTuple

import numpy as np

from .types import Array

BLOCK = 8
MOST_MISSING = 8  # pixels of a block, which then take the mean of the others

# Each way, the DCT's eight frequencies fall into five bands.
BAND_OF = np.array([0, 1, 2, 2, 3, 3, 4, 4])
BANDS = 5

# After its own three planes, a colour picture has these: luminance and two chrominances.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])

FIELDS = 9 + BANDS**2  # of a block, in the table that the kernels fill

# A spike lies this far beyond all but one of its eight neighbours: some sigmas, and a multiple of
# those neighbours' own range. A sharp star stands out by less than that range.
SPIKE_SIGMAS, SPIKE_RANGES = 5.0, 1.5


class Described(NamedTuple):
    """Each is (planes, blocks, ...), on the host. A block with too much missing has NaN in all.

    Phases and energies are of the block divided by its range, so that no gain can overflow them.
    """

    means: Array
    lows: Array
    highs: Array
    ties: Array  # pixels that equal their neighbours both above and to the left
    skews: Array
    kurtoses: Array
    phases: Array  # (..., 3): coefficients of signs that alternate along x, along y, and both ways
    energies: Array  # (..., 25): the mean square of the DCT coefficients in each pair of bands

    @staticmethod
    def of(table: Array) -> "Described":
        """From (planes, blocks, FIELDS), as kernels/common/block_statistics.h lays it out."""
        means, lows, highs, ties, skews, kurtoses = np.moveaxis(table[..., :6], -1, 0).copy()
        return Described(means, lows, highs, ties, skews, kurtoses, table[..., 6:9], table[..., 9:])


def planes_described(channels: int) -> int:
    return 6 if channels == 3 else channels
