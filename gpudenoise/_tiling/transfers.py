"""Carrying tiles between the host and a GPU, while it computes."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from .._arrays.kinds import array_module, to_module
from .._backends.types import Array, ArrayModule

# Pairs of streams that no call is using, by CuPy, process and device. They are used again, since
# CuPy's pool keeps memory for every stream that there has ever been.
_idle: defaultdict[tuple[ArrayModule, int, int], list[list[Any]]] = defaultdict(list)


@contextmanager
def streams(home: ArrayModule, xp: ArrayModule) -> Iterator[list[AbstractContextManager[object]]]:
    """For a backend on `xp` and an image in `home`.

    A host array on its way through a GPU gets two CUDA streams, so that one tile is transferred
    while another is computed. Anything else stays on the caller's own stream.
    """
    if xp is np or home is not np:
        yield [nullcontext()]
        return
    idle = _idle[xp, os.getpid(), xp.cuda.runtime.getDevice()]
    try:
        pair = idle.pop()
    except IndexError:
        pair = [xp.cuda.Stream(non_blocking=True) for _ in range(2)]
    try:
        yield pair
    except BaseException:
        for stream in pair:  # a download may still be writing to its buffer
            stream.synchronize()
        raise
    finally:
        idle.append(pair)


def upload(pixels: Array, xp: ArrayModule) -> Array:
    """To a backend, without waiting.

    The pixels keep their order in memory. The kernels take any strides, so the host need not pull
    interleaved colours apart.
    """
    if array_module(pixels) is xp:
        return pixels
    order, back = _memory_order(pixels)
    return to_module(pixels.transpose(order), xp).transpose(back)


def download(pixels: Any, home: ArrayModule) -> Callable[[], Array]:
    """Starts the way back of a tile that has no gaps. Returns what waits for it."""
    xp = array_module(pixels)
    if xp is np or home is not np:
        return lambda: to_module(pixels, home)
    order, back = _memory_order(pixels)
    ordered, stream = pixels.transpose(order), xp.cuda.get_current_stream()
    pinned = xp.cuda.alloc_pinned_memory(pixels.size * pixels.itemsize)
    arrived = np.frombuffer(pinned, pixels.dtype, pixels.size).reshape(ordered.shape)
    ordered.get(stream=stream, out=arrived, blocking=False)

    def wait() -> Array:
        stream.synchronize()
        return arrived.transpose(back)

    return wait


def _memory_order(array: Array) -> tuple[list[int], list[int]]:
    """The axes from the slowest to the fastest, and the permutation that undoes that."""
    order = sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis]))
    return order, [order.index(axis) for axis in range(array.ndim)]
