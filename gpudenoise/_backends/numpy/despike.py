"""Replacing pixels that stand far out from their neighbours."""

import numpy as np

from ..blocks import SPIKE_RANGES, SPIKE_SIGMAS
from ..rectangles import Rect
from ..types import Array
from .extend import extend


def despike(slices: Array, onto: Array | None = None, rotations: Array | None = None) -> Array:
    base = slices if onto is None else onto
    if rotations is None:
        is_spike, calm = _spikes(slices)
        return np.where(is_spike, calm if onto is None else slices, base)

    forward = rotations.astype(np.float32)
    channels = _turned(forward.swapaxes(1, 2), slices)
    is_spike, calm = _spikes(channels)
    change = (calm if onto is None else channels) - _turned(forward.swapaxes(1, 2), base)
    return base + _turned(forward, np.where(is_spike, change, 0))


def _turned(matrices: Array, slices: Array) -> Array:
    first, second, third = (matrices[:, :, c, None, None] * slices[:, c, None] for c in range(3))
    return first + second + third


def _spikes(slices: Array) -> tuple[Array, Array]:
    """Where they are, and what they are replaced by."""
    h, w = slices.shape[-2:]
    padded = extend(slices, Rect.of(slices).padded(1))
    around = [padded[..., y : y + h, x : x + w] for y, x in np.ndindex(3, 3) if (y, x) != (1, 1)]
    ordered = np.sort(around, axis=0)
    low, high = ordered[1], ordered[-2]
    margin = SPIKE_SIGMAS + SPIKE_RANGES * (high - low)
    return (slices > high + margin) | (slices < low - margin), (low + high) * 0.5
