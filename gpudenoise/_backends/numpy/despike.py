"""Replacing pixels that stand far out from their neighbours."""

import numpy as np

from ..blocks import SPIKE_RANGES, SPIKE_SIGMAS
from ..rectangles import Rect
from ..types import Array
from .extend import extend


def despike(slices: Array, onto: Array | None = None) -> Array:
    h, w = slices.shape[-2:]
    padded = extend(slices, Rect.of(slices).padded(1))
    around = [padded[..., y : y + h, x : x + w] for y, x in np.ndindex(3, 3) if (y, x) != (1, 1)]
    ordered = np.sort(around, axis=0)
    low, high = ordered[1], ordered[-2]
    margin = SPIKE_SIGMAS + SPIKE_RANGES * (high - low)
    is_spike = (slices > high + margin) | (slices < low - margin)
    if onto is not None:
        return np.where(is_spike, slices, onto)
    return np.where(is_spike, (low + high) * 0.5, slices)
