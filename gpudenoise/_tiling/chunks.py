"""A Dask array of which only some chunks are at hand."""

from collections.abc import Iterable

import numpy as np

from .._arrays.axes import Key
from .._arrays.kinds import array_module
from .._backends.types import Array


class Chunks:
    """Sliced in the whole array's coordinates. The chunks must cover what is read."""

    def __init__(self, shape: tuple[int, ...], chunks: Iterable[tuple[Key, Array]]) -> None:
        self._chunks = list(chunks)
        self.first = self._chunks[0][1]  # tells the kind and the device of them all
        self.shape, self.dtype = shape, self.first.dtype

    def __getitem__(self, key: Key) -> Array:
        xp = np.ma if np.ma.isMaskedArray(self.first) else array_module(self.first)
        block: Array = xp.empty(tuple(s.stop - s.start for s in key), self.dtype)
        for place, chunk in self._chunks:
            if both := _intersection(key, place):
                block[_relative(both, key)] = chunk[_relative(both, place)]
        return block

    def __setitem__(self, key: Key, block: Array) -> None:
        for place, chunk in self._chunks:
            if both := _intersection(key, place):
                chunk[_relative(both, place)] = block[_relative(both, key)]


def _intersection(a: Key, b: Key) -> Key | None:
    both = tuple(
        slice(max(s.start, t.start), min(s.stop, t.stop)) for s, t in zip(a, b, strict=True)
    )
    return both if all(s.start < s.stop for s in both) else None


def _relative(key: Key, outer: Key) -> Key:
    return tuple(
        slice(s.start - o.start, s.stop - o.start) for s, o in zip(key, outer, strict=True)
    )
