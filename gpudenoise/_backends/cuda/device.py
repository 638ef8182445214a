"""What the operations of the cuda backend share: launching kernels on the current device."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..across import Across
from ..types import Array, ArrayModule
from .sources import options, source

WARP = 32
THREADS = 256  # in a block, unless a kernel has a reason for another number
ROWS = THREADS // WARP  # of a block whose warps are rows of pixels
SHARED_FLOATS = 48 * 1024 // 4  # what a block may have without opting in

# Arithmetic operations in one launch: tenths of a second on the weakest card. Less costs more
# launches; more risks Windows' reset after two seconds, and keeps Ctrl-C waiting.
WORK_PER_LAUNCH = 4 * 10**10


class Device:
    def __init__(self, cupy: ArrayModule) -> None:
        self.xp = cupy

    def free_memory(self) -> int:
        """The driver's figure leaves out what CuPy's pool has cached, and the pool's limit."""
        pool = self.xp.get_default_memory_pool()
        free = int(self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes())
        return min(free, int(pool.get_limit() - pool.used_bytes())) if pool.get_limit() else free

    def multiprocessors(self) -> int:
        return _multiprocessors(self.xp, self.xp.cuda.runtime.getDevice())

    def empty(self, *shape: int, dtype: type = np.float32) -> Array:
        return self.xp.empty(shape, dtype)

    def in_c_order(self, array: Array) -> Array:
        """For a kernel's plain pointer, which knows nothing of strides."""
        return self.xp.ascontiguousarray(array)

    def optional(self, array: Array | None, stand_in: Array) -> tuple[Array, bool]:
        """A kernel's pointer, and whether it means anything."""
        return (stand_in, False) if array is None else (self.in_c_order(array), True)

    def across(self, across: Across, slices: int, grid: tuple[int, ...]) -> tuple[object, ...]:
        """The arguments for a kernel's GD_ACROSS."""
        motion, _ = self.optional(across.motion, self.empty(1, dtype=np.int32))
        return *across.numbers(slices, grid), motion

    def launch(
        self,
        name: str,
        *,
        blocks: int,
        threads: int = THREADS,
        work: int,
        args: Sequence[object],
        **constants: int,
    ) -> None:
        """Runs kernels/cuda/NAME.cu on the current stream, compiled with these constants.

        `work` is roughly one thread's operations. CuPy checks no argument, so a Python int goes as
        a C int here, and a float as a C float. Anything else must be a NumPy scalar of the
        parameter's type, or an array on the device.
        """
        kernel = _kernel(self.xp, name, threads, tuple(constants.items()))
        typed = tuple(map(_typed, args))
        at_once = max(1, WORK_PER_LAUNCH // (threads * work))
        for first in range(0, blocks, at_once):
            if first:
                self.xp.cuda.get_current_stream().synchronize()
            kernel((min(at_once, blocks - first),), (threads,), (np.int32(first), *typed))


def strided(array: Array) -> tuple[object, ...]:
    """The arguments for a kernel's GD_STRIDED, from (Z, C, H, W)."""
    return array, *map(np.int64, array.strides)


def strided_or_none(array: Array | None, stand_in: Array) -> tuple[object, ...]:
    """Those, and whether they mean anything."""
    return *strided(stand_in if array is None else array), array is not None


def plane_strides(array: Array) -> tuple[int, np.int64]:
    """A kernel's `pitch` and `plane`, for an array in C order."""
    h, w = array.shape[-2:]
    return w, np.int64(h * w)


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def count_tiles(h: int, w: int, tile_h: int, tile_w: int) -> int:
    return ceil_div(h, tile_h) * ceil_div(w, tile_w)


def row_blocks(planes: int, h: int, w: int) -> int:
    """For the kernels whose block is part of a row."""
    return planes * h * ceil_div(w, THREADS)


@cache
def _kernel(
    cupy: ArrayModule, name: str, threads: int, constants: tuple[tuple[str, int], ...]
) -> Any:
    return cupy.RawKernel(source(name), name, options=options(dict(constants, THREADS=threads)))


@cache
def _multiprocessors(cupy: ArrayModule, device: int) -> int:
    return int(cupy.cuda.runtime.getDeviceProperties(device)["multiProcessorCount"])


def _typed(argument: object) -> object:
    if isinstance(argument, int):
        return np.int32(argument)
    return np.float32(argument) if isinstance(argument, float) else argument
