"""White noise under a picture that leaves no block quiet: a lattice, a weave, or dense print."""

import numpy as np

from ..._backends.types import Array
from .blocks import Blocks

_LEAST_BLOCKS = 100
_EQUAL_BANDS, _EQUAL, _PEAK = 5, 1.25, 30
# Kurtosis less squared skew is 1 for two values, 1.5 for a sine, and 3 for noise or texture.
_TWO_VALUED, _INK_AND_PAPER, _PERIODIC = 1.45, 2.3, 2.7

# The mean of the smaller four fifths of the differences between blocks' peaks, in sigmas.
_STEP_OF_PEAKS = 0.42


def variance_when_busy(blocks: Blocks) -> float:
    """0 if there is no telling."""
    if len(blocks.means) < _LEAST_BLOCKS * blocks.overlap or blocks.ties.mean() > 2:
        return 0.0
    bands = np.sort(blocks.energies[:, 1:].mean(axis=0))
    shades = np.mean(blocks.kurtoses - blocks.skews**2)
    variance = _between_the_peaks(bands) if _TWO_VALUED < shades < _PERIODIC else 0.0
    if not variance and shades < _INK_AND_PAPER:
        return _on_the_paper(blocks, bands)
    return variance


def _between_the_peaks(bands: Array) -> float:
    """What repeats fills a few frequencies, and leaves several others with the same, low energy."""
    has_floor = bands[_EQUAL_BANDS - 1] < _EQUAL * bands[0] and bands[-1] > _PEAK * bands[0]
    return float(bands[:_EQUAL_BANDS].mean()) if has_floor else 0.0


def _on_the_paper(blocks: Blocks, bands: Array) -> float:
    """Between the letters of every block is some paper, whose level only noise can change.

    It counts only if it is the tighter bound, as it is not in a texture.
    """
    least = np.inf
    for extremes in blocks.highs, blocks.lows:
        steps = np.sort(abs(extremes[blocks.overlap :] - extremes[: -blocks.overlap]))
        variance = (steps[: len(steps) * 4 // 5].mean() / _STEP_OF_PEAKS) ** 2
        least = min(least, variance)
    return float(min(least, bands[0]) * 0.8) if least < 1.3 * bands[0] else 0.0
