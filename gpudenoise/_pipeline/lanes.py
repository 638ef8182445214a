"""Carrying tiles to a backend and back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._backends.protocol import Array, Backend
from .arrays import device_dtype, to_module


class Lane:
    """Plain copies on the caller's own stream, and none where an array is in place already."""

    def __init__(self, xp: Any) -> None:
        self._xp = xp

    def __enter__(self) -> None:
        """Work from here on goes into this lane."""

    def __exit__(self, *error: object) -> None:
        """And no longer."""

    def upload(self, array: Array) -> Array:
        return to_module(array, self._xp)

    def download(self, array: Array) -> Callable[[], Array]:
        """Returns what waits for the array."""
        return lambda: array

    def wait(self) -> None:
        """Until nothing is on its way."""


class StreamLane(Lane):
    """A CUDA stream with pinned buffers. While one lane computes, the other transfers."""

    def __init__(self, cupy: Any) -> None:
        super().__init__(cupy)
        self._stream = cupy.cuda.Stream(non_blocking=True)
        self._in_flight: list[Array] = []  # CuPy would hand out a dropped buffer again

    def __enter__(self) -> None:
        self._stream.__enter__()

    def __exit__(self, *error: object) -> None:
        self._stream.__exit__(*error)

    def _pinned(self, like: Array) -> Array:
        dtype = device_dtype(like.dtype)
        memory = self._xp.cuda.alloc_pinned_memory(like.size * dtype.itemsize)
        self._in_flight.append(np.frombuffer(memory, dtype, like.size).reshape(like.shape))
        return self._in_flight[-1]

    def upload(self, array: Array) -> Array:
        staged = self._pinned(array)
        staged[...] = array
        on_device = self._xp.empty(staged.shape, staged.dtype)
        on_device.set(staged, stream=self._stream)
        return on_device

    def download(self, array: Array) -> Callable[[], Array]:
        staged = self._pinned(array)
        array.get(stream=self._stream, out=staged, blocking=False)

        def arrived() -> Array:
            self.wait()
            return staged

        return arrived

    def wait(self) -> None:
        self._stream.synchronize()
        self._in_flight.clear()


def lanes_for(backend: Backend, home: Any) -> list[Lane]:
    if backend.xp is not np and home is np:
        return [StreamLane(backend.xp), StreamLane(backend.xp)]
    return [Lane(backend.xp)]
