"""Mirroring beyond an image's edges."""

import numpy as np

from ..protocol import Window
from ..rectangles import Rect
from ..types import Array


def extend(slices: Array, rect: Rect, depth: int = 0) -> Array:
    """Without `depth`, it takes any array whose last axes are rows and columns."""
    y, x, h, w = rect
    if depth:
        slices = _taken(slices, 0, -depth, len(slices) + depth)
    if y >= 0 and y + h <= slices.shape[-2]:  # crop first, so that no whole column is copied
        return _taken(slices[..., y : y + h, :], -1, x, x + w)
    return _taken(_taken(slices, -1, x, x + w), -2, y, y + h)


def deepened(slices: Array, window: Window) -> Array:
    """Mirrored in depth, so that the slab of slice z starts at z."""
    return extend(slices, Rect.of(slices), window.depth // 2)


def excerpt(planes: Array, rect: Rect, margin: int) -> Array:
    """`rect` and a margin, in C order."""
    return np.ascontiguousarray(extend(planes, rect.padded(margin)))


def _taken(array: Array, axis: int, start: int, stop: int) -> Array:
    """array[start:stop] along an axis, mirrored where that leaves it. A view if it does not."""
    length = array.shape[axis]
    if start >= 0 and stop <= length:
        before = (slice(None),) * (axis % array.ndim)
        return array[(*before, slice(start, stop))]
    period = max(2 * length - 2, 1)
    index = np.arange(start, stop) % period
    return array.take(np.minimum(index, period - index), axis)
