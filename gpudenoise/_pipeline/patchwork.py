"""An array of which only some parts are at hand."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._backends.protocol import Array
from .arrays import array_module

Key: TypeAlias = tuple[slice, ...]


def _intersection(a: Key, b: Key) -> Key | None:
    both = tuple(
        slice(max(s.start, t.start), min(s.stop, t.stop)) for s, t in zip(a, b, strict=True)
    )
    return both if all(s.start < s.stop for s in both) else None


def _relative(key: Key, outer: Key) -> Key:
    return tuple(
        slice(s.start - o.start, s.stop - o.start) for s, o in zip(key, outer, strict=True)
    )


def _shape_of(key: Key) -> tuple[int, ...]:
    return tuple(s.stop - s.start for s in key)


class Patchwork:
    """Sliced in the whole array's coordinates. The parts must cover what is read."""

    def __init__(self, parts: Sequence[tuple[Key, Array]]) -> None:
        self._parts = parts

    def __getitem__(self, key: Key) -> Array:
        first = self._parts[0][1]
        xp = np.ma if np.ma.isMaskedArray(first) else array_module(first)
        block = xp.empty(_shape_of(key), first.dtype)
        for place, part in self._parts:
            if both := _intersection(key, place):
                block[_relative(both, key)] = part[_relative(both, place)]
        return block

    def __setitem__(self, key: Key, block: Array) -> None:
        for place, part in self._parts:
            if both := _intersection(key, place):
                part[_relative(both, place)] = block[_relative(both, key)]
