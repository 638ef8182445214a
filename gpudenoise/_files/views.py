"""Other arrangements of a stored array's axes. Each is read and written by slices."""

import numpy as np

from .._arrays.kinds import Sliceable
from .._backends.types import Array

_Key = tuple[slice, ...]


def _whole(key: _Key, shape: tuple[int, ...]) -> _Key:
    return key + (slice(None),) * (len(shape) - len(key))


class Unflattened:
    """Pages (N, ...) as (*outer, ...). A page's last axis is dropped if it has one sample."""

    chunks = None

    def __init__(self, pages: Sliceable, outer: tuple[int, ...]) -> None:
        self._pages, self.dtype = pages, pages.dtype
        self._numbers = np.arange(pages.shape[0]).reshape(outer)
        self._page_shape = pages.shape[1:-1] if pages.shape[-1] == 1 else pages.shape[1:]
        self.shape = outer + self._page_shape

    def _split(self, key: _Key) -> tuple[Array, _Key, list[int]]:
        """The pages' numbers, the key within each, and the shape that this selects."""
        key, count = _whole(key, self.shape), self._numbers.ndim
        sizes = [len(range(n)[s]) for n, s in zip(self._page_shape, key[count:], strict=True)]
        return self._numbers[key[:count]], key[count:], sizes

    def __getitem__(self, key: _Key) -> Array:
        numbers, inner, sizes = self._split(key)
        block = np.empty((*numbers.shape, *sizes), self.dtype)
        for index, n in np.ndenumerate(numbers):
            block[index] = self._pages[(slice(n, n + 1), *inner)].reshape(sizes)
        return block

    def __setitem__(self, key: _Key, block: Array) -> None:
        numbers, inner, sizes = self._split(key)
        dropped = [1] * (len(self._pages.shape) - 1 - len(sizes))
        for index, n in np.ndenumerate(numbers):
            self._pages[(slice(n, n + 1), *inner)] = block[index].reshape(1, *sizes, *dropped)


class Reordered:
    """With its axes in this `order`. Along a `pinned` axis it has only that one index."""

    chunks = None

    def __init__(self, array: Sliceable, order: list[int], pinned: dict[int, int]) -> None:
        self._array, self._order, self._pinned, self.dtype = array, order, pinned, array.dtype
        self.shape = tuple(1 if axis in pinned else array.shape[axis] for axis in order)

    def _own(self, key: _Key) -> _Key:
        by_axis = dict(zip(self._order, _whole(key, self.shape), strict=True))
        by_axis |= {axis: slice(i, i + 1) for axis, i in self._pinned.items()}
        return tuple(by_axis[axis] for axis in sorted(by_axis))

    def __getitem__(self, key: _Key) -> Array:
        return self._array[self._own(key)].transpose(self._order)

    def __setitem__(self, key: _Key, block: Array) -> None:
        self._array[self._own(key)] = block.transpose(np.argsort(self._order))
