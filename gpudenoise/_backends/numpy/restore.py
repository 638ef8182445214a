"""From planes back to a caller's pixels."""

from collections.abc import Sequence

import numpy as np

from ..pixels import Curve, Linear, Nodata, Whitening
from ..types import Array
from .measure import is_missing
from .whiten import rotated, scaled, slices_of, working_type


def restore(
    pixels: Array,
    nodata: Nodata,
    whitenings: Sequence[Whitening],
    noisy: Array,
    clean: Array,
    out: Array,
) -> None:
    out[...] = pixels
    with np.errstate(all="ignore"):
        for z, whitening in slices_of(whitenings):
            change = clean[z] - noisy[z]
            if whitening.rotation is not None:
                change = rotated(change, whitening.rotation.T)
            for c in whitening.channels:
                before, p = pixels[z, c], whitening.plane_of(c)
                after = _saturated_sum(before, _unscaled(before, change[:, p], whitening.scales[p]))
                if nodata is not None:
                    after = np.where(after == nodata, _towards(before, after), after)
                out[z, c] = np.where(is_missing(before, nodata), before, after)


def _unscaled(pixels: Array, change: Array, scale: Linear | Curve) -> Array:
    """What to add to the pixels, for a change of their scaled values."""
    if isinstance(scale, Linear):
        real = working_type(pixels, scale)
        return change.astype(real) * real(scale.sigma)
    clean = np.interp(change + scaled(pixels, scale), scale.mean_values, scale.mean_pixels)
    before = pixels.astype(np.float64).clip(scale.knots[0], scale.knots[-1])
    return np.where(change == 0, 0, clean - before)


def _saturated_sum(pixels: Array, change: Array) -> Array:
    dtype = pixels.dtype
    if dtype.kind == "f":
        largest = float(np.finfo(f"f{min(dtype.itemsize, 8)}").max)
        return (change + pixels).clip(-largest, largest).astype(dtype)
    limits = np.iinfo(dtype)
    if dtype.itemsize < 8:
        return np.rint(change + pixels).clip(limits.min, limits.max).astype(dtype)

    # A float64 cannot hold these. Their own sum wraps around where it should saturate.
    steps = np.rint(change.clip(-(2.0**62), 2.0**62)).astype(np.int64)
    total = pixels + steps.astype(dtype)
    too_high, too_low = (steps > 0) & (total < pixels), (steps < 0) & (total > pixels)
    total[too_high], total[too_low] = limits.max, limits.min
    return total


def _towards(before: Array, after: Array) -> Array:
    """For pixels that have landed on nodata: a value on the side that they came from."""
    if before.dtype.kind == "f":
        return before
    return np.where(before > after, after + 1, after - 1)
