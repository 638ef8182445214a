"""Cutting a plane into rectangles."""

from types import EllipsisType
from typing import NamedTuple

from .types import Array


class Rect(NamedTuple):
    y: int
    x: int
    h: int
    w: int

    @staticmethod
    def of(array: Array) -> "Rect":
        """All of its last two axes."""
        return Rect(0, 0, array.shape[-2], array.shape[-1])

    @property
    def slices(self) -> tuple[EllipsisType, slice, slice]:
        """Selects the rectangle in the last two axes of an array."""
        return ..., slice(self.y, self.y + self.h), slice(self.x, self.x + self.w)

    def lies_in(self, shape: tuple[int, ...]) -> bool:
        return self.grown(0, shape) == self

    def padded(self, by: int) -> "Rect":
        return Rect(self.y - by, self.x - by, self.h + 2 * by, self.w + 2 * by)

    def grown(self, by: int, within: tuple[int, ...]) -> "Rect":
        """Padded, as far as it stays in an array of shape `within`."""
        y, x = max(self.y - by, 0), max(self.x - by, 0)
        bottom, right = min(self.y + self.h + by, within[-2]), min(self.x + self.w + by, within[-1])
        return Rect(y, x, bottom - y, right - x)

    def relative_to(self, outer: "Rect") -> "Rect":
        return Rect(self.y - outer.y, self.x - outer.x, self.h, self.w)

    def pixels(self, patch: int, step: int) -> "Rect":
        """What a rectangle of reference patches covers."""
        h, w = (self.h - 1) * step + patch, (self.w - 1) * step + patch
        return Rect(self.y * step, self.x * step, h, w)


def cut(shape: tuple[int, ...], h: int, w: int) -> list[Rect]:
    """Rectangles of at most h x w that cover the last two axes, in raster order."""
    rows, columns = shape[-2:]
    return [
        Rect(y, x, min(h, rows - y), min(w, columns - x))
        for y in range(0, rows, h)
        for x in range(0, columns, w)
    ]
