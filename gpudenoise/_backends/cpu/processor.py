"""What the operations of the cpu backend share: the kernels, the threads, and forms of arrays."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

import numpy as np

from ..rectangles import Rect, cut
from ..types import Array
from . import extension
from .threads import run_all, usable_cores

_BAND_VALUES = 2**19  # a single pass over fewer is done before a second thread has started
_TASK_PIXELS = 2**16
_KEPT_BYTES = 2**23


@cache
def _keep_freed_memory() -> None:
    """Once it has freed a block of this size, glibc stops giving smaller ones back to the system.

    Without that, page faults take a tenth of the time on images of under a megapixel.
    """
    np.empty(_KEPT_BYTES, np.uint8)


class Processor:
    def __init__(self, threads: int | None = None) -> None:
        _keep_freed_memory()
        self.kernels = extension.load()
        self.threads = threads or usable_cores()

    def each_tile(
        self,
        work: Callable[[int, Rect], None],
        depth: int,
        tiles: Sequence[Rect],
        per_place: float = math.inf,
    ) -> None:
        """Calls work(z, tile) for each. `per_place` is about the operations for each element."""
        operations = per_place * tiles[0].h * tiles[0].w
        tasks = list(product(range(depth), tiles))
        run_all(lambda task: work(*task), tasks, self.threads, operations)

    def each_band(self, work: Callable[[tuple[int, int]], None], shape: tuple[int, ...]) -> None:
        """Calls work((first, end)) for bands of rows, for operations that make a single pass."""
        depth, channels, h, w = shape
        rows = max(_BAND_VALUES // (depth * channels * w), 1)
        bands = [(y, min(y + rows, h)) for y in range(0, h, rows)]
        run_all(work, bands, self.threads, operations=0)

    def slices_at_once(self, depth: int, pixels: int) -> int:
        """How many small slices make a task that is worth its call, and leave each thread a few."""
        return max(min(_TASK_PIXELS // pixels, math.ceil(depth / (2 * self.threads))), 1)

    def enough_tiles(self, shape: tuple[int, ...], depth: int, h: int, w: int) -> list[Rect]:
        """Lower tiles, until each thread has one. For kernels whose sums do not depend on them."""
        while h >= 32 and h % 8 == 0 and depth * len(cut(shape, h, w)) < self.threads:
            h //= 2
        return cut(shape, h, w)


def as_planes(array: Array | None) -> Array:
    """As the bindings take it: three axes in C order, and empty for None."""
    if array is None:
        return np.empty((0, 0, 0), np.float32)
    return np.ascontiguousarray(array).reshape(math.prod(array.shape[:-2]), *array.shape[-2:])


def or_none(slices: Array | None) -> Array:
    """As the bindings take optional slices: with a depth of 0 for None."""
    return np.empty((0, 0, 0, 0), np.float32) if slices is None else slices


def each_slice(array: Array | None, depth: int) -> list[Array]:
    """`as_planes` of each slice."""
    return [as_planes(None if array is None else array[z]) for z in range(depth)]


def as_native(pixels: Array) -> Array:
    """As C++ can read them: aligned, and in this machine's byte order."""
    if pixels.dtype.isnative and pixels.flags.aligned:
        return pixels
    return pixels.astype(pixels.dtype.newbyteorder("="))


def is_long_double(pixels: Array) -> bool:
    """The kernels have no such type, so NumPy stands in for them."""
    return pixels.dtype.itemsize > 8
