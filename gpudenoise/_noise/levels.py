"""The level of white noise, from the finest diagonal wavelet coefficients."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._backends.protocol import Array

_MEDIAN_OF_UNIT_NOISE = 0.6744897501960817
_REACH = 2  # coefficients this far apart share no pixel


def wavelet_level(xp: Any, slices: Array) -> float:
    """For one channel (Z, H, W). PyWavelets' db2 filter runs where the pixels are."""
    import pywt

    band, filtered = slices, False
    for axis in 1, 2:
        if slices.shape[axis] > 1:
            wavelet = pywt.Wavelet("db2" if slices.shape[axis] >= 4 else "haar")
            band, filtered = _highpass(band, wavelet.dec_hi, axis), True
    return _robust_deviation(xp, band) if filtered else 0.0


def _highpass(planes: Array, taps: Sequence[float], axis: int) -> Array:
    """Every second output that needs no padding. Exactly 0 where the input is constant."""
    count = (planes.shape[axis] - len(taps)) // 2 + 1

    def under(k: int) -> Array:
        return planes[(slice(None),) * axis + (slice(k, k + 2 * count - 1, 2),)]

    first = under(0).astype(np.float64)
    return sum((under(k).astype(np.float64) - first) * float(taps[k]) for k in range(1, len(taps)))


def _robust_deviation(xp: Any, band: Array) -> float:
    """The median rule of Donoho and Johnstone, over the parts of the picture that have noise.

    Coefficients in or beside an exactly flat area are left out. So a masked or saturated region
    does not hide the noise in the rest, and the edges of a clean drawing do not pass for noise.
    """
    varies = band != 0
    used = varies.copy()
    used[:, _REACH:] &= varies[:, :-_REACH]
    used[:, :-_REACH] &= varies[:, _REACH:]
    used[:, :, _REACH:] &= varies[:, :, :-_REACH]
    used[:, :, :-_REACH] &= varies[:, :, _REACH:]
    count = int(used.sum())
    if count == 0:
        return 0.0
    ordered = xp.sort(xp.where(used, xp.abs(band), np.inf).ravel())
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 / _MEDIAN_OF_UNIT_NOISE
