"""Mirroring beyond an image's edges, on the host or the device."""

from typing import Any

from .protocol import Array, Window
from .rectangles import Rect


def taken(xp: Any, array: Array, axis: int, start: int, stop: int) -> Array:
    """array[start:stop] along an axis, mirrored where that leaves it. A view if it does not."""
    before = (slice(None),) * (axis % array.ndim)
    if start >= 0 and stop <= array.shape[axis]:
        return array[(*before, slice(start, stop))]
    length = array.shape[axis]

    def mirrored(first: int, end: int) -> Array:
        period = max(2 * length - 2, 1)
        index = xp.arange(first, end) % period
        return array[(*before, xp.minimum(index, period - index))]

    if start >= length or stop <= 0:
        return mirrored(start, stop)
    inside = array[(*before, slice(max(start, 0), stop))]  # indexing it all is several times slower
    parts = [mirrored(start, 0)] if start < 0 else []
    parts += [inside, mirrored(length, stop)] if stop > length else [inside]
    return xp.ascontiguousarray(xp.concatenate(parts, axis))


def extended(xp: Any, planes: Array, rect: Rect) -> Array:
    """A rectangle that may reach beyond the image."""
    y, x, h, w = rect
    if y >= 0 and y + h <= planes.shape[-2]:  # crop first, so that no whole column is copied
        return taken(xp, planes[..., y : y + h, :], -1, x, x + w)
    return taken(xp, taken(xp, planes, -1, x, x + w), -2, y, y + h)


def inset(planes: Array, by: int, dy: int = 0, dx: int = 0) -> Array:
    """The view that leaves out a margin, moved by (dy, dx) within it."""
    h, w = planes.shape[-2:]
    return planes[..., by + dy : h - by + dy, by + dx : w - by + dx]


def deepened(xp: Any, slices: Array, window: Window) -> Array:
    """Mirrored in depth, so that the slab of slice z starts at z."""
    return taken(xp, slices, 0, -(window.depth // 2), len(slices) + window.depth // 2)
