"""The sigma of white noise, from the finest diagonal wavelet coefficients."""

import math
import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np

from .._backends.types import Array, ArrayModule

MEDIAN_OF_UNIT_NOISE = 0.6744897501960817
_HAAR = (-math.sqrt(0.5), math.sqrt(0.5))

# Kingsbury's near-symmetric high-pass filter of 7 taps, for the dual tree's first level.
_DUAL_TREE_TAPS = np.array([3, -15, -73, 170, -73, -15, 3]) / math.hypot(3, 15, 73, 170, 73, 15, 3)


def wavelet_sigma(xp: ArrayModule, slices: Array) -> float:
    """For one channel (Z, H, W), with NaN where it is missing."""
    import pywt

    return _sigma(xp, slices, pywt.Wavelet("db2").dec_hi[::-1], 2)


def dtcwt_sigma(xp: ArrayModule, slices: Array) -> float:
    """At its first level, the four trees are the four phases of one undecimated band."""
    return _sigma(xp, slices, _DUAL_TREE_TAPS.tolist(), 1)


def _sigma(xp: ArrayModule, slices: Array, taps: Sequence[float], step: int) -> float:
    band, axes = slices, [axis for axis in (1, 2) if slices.shape[axis] > 1]
    with np.errstate(all="ignore"):
        for axis in axes:
            band = _highpass(band, taps if slices.shape[axis] >= len(taps) else _HAAR, axis, step)
    return _robust_deviation(xp, band, math.ceil(len(taps) / step)) if axes else 0.0


def _highpass(planes: Array, taps: Sequence[float], axis: int, step: int) -> Array:
    """The outputs that need no padding. Exactly 0 where the input is constant."""
    starts = planes.shape[axis] - len(taps) + 1

    def under(k: int) -> Array:
        return planes[(slice(None),) * axis + (slice(k, k + starts, step),)]

    terms = ((under(k) - under(0)) * float(taps[k]) for k in range(1, len(taps)))
    return reduce(operator.add, terms)


def _robust_deviation(xp: ArrayModule, band: Array, apart: int) -> float:
    """The median rule of Donoho and Johnstone, over the parts of the picture that have noise.

    Coefficients in or beside an exactly flat area are left out. So a masked or saturated region
    does not hide the noise in the rest, and the edges of a clean drawing do not pass for noise.
    Coefficients that are `apart` share no pixel.
    """
    varies = band != 0
    used = varies & xp.isfinite(band)
    used[:, apart:] &= varies[:, :-apart]
    used[:, :-apart] &= varies[:, apart:]
    used[:, :, apart:] &= varies[:, :, :-apart]
    used[:, :, :-apart] &= varies[:, :, apart:]
    count = int(used.sum())
    if count == 0:
        return 0.0
    ordered = xp.sort(xp.where(used, xp.abs(band), np.inf).ravel())
    median = float(ordered[(count - 1) // 2]) / 2 + float(ordered[count // 2]) / 2
    return median / MEDIAN_OF_UNIT_NOISE
