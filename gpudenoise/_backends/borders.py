"""Views within a margin."""

from .types import Array


def inset(planes: Array, by: int, dy: int = 0, dx: int = 0) -> Array:
    """The view that leaves out a margin, moved by (dy, dx) within it."""
    h, w = planes.shape[-2:]
    return planes[..., by + dy : h - by + dy, by + dx : w - by + dx]
