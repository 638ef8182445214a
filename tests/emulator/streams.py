"""`cupy.cuda` for the stand-in: streams, events and pinned memory."""

import threading
import time
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np

from .kernels import KernelError


class Pinned(bytearray):
    pass


def _check(host, device):
    base = host
    while isinstance(base, np.ndarray | memoryview):
        base = base.base if isinstance(base, np.ndarray) else base.obj
    if not isinstance(base, Pinned):
        raise KernelError("a copy to memory that is not pinned does not overlap anything")
    if (host.shape, host.dtype) != (device.shape, device.dtype):
        raise KernelError("the two sides of a copy differ in shape or dtype")
    if not (host.flags.c_contiguous and device.flags.c_contiguous):
        raise KernelError("a copy would need a kernel to put the array in order first")


class Device(nullcontext):
    def __init__(self, number):
        super().__init__()
        self.id = number


class Event:
    def record(self):
        self.time, self.done = time.perf_counter(), False

    def synchronize(self):
        self.done = True


def get_elapsed_time(start, end):
    if not end.done:
        raise KernelError("the event has not been waited for")
    return 1000 * (end.time - start.time)


def namespace(state):
    local = threading.local()

    class Stream:
        def __init__(self, non_blocking=False):
            self._downloads = []

        def __enter__(self):
            self._outer, local.stream = current(), self

        def __exit__(self, *error):
            local.stream = self._outer

        def download(self, device, host):
            _check(host, device)
            host.reshape(-1).view(np.uint8)[:] = 0xFF
            self._downloads.append((host, device.copy()))
            state.log.append(("download", self))

        def synchronize(self):
            state.waits += 1
            state.log.append(("wait", self))
            for host, device in self._downloads:
                host[...] = device
            self._downloads = []

    default = Stream()

    def current():
        return getattr(local, "stream", default)

    return SimpleNamespace(
        Device=Device,
        Stream=Stream,
        Event=Event,
        get_elapsed_time=get_elapsed_time,
        get_current_stream=current,
        alloc_pinned_memory=Pinned,
        runtime=SimpleNamespace(
            getDeviceCount=lambda: 1,
            getDevice=lambda: 0,
            getDeviceProperties=lambda device: {
                "name": b"an emulator",
                "major": 8,
                "minor": 9,
                "multiProcessorCount": 128,
                "totalGlobalMem": 2**34,
            },
            memGetInfo=lambda: (state.free, 2**34),
        ),
    )
