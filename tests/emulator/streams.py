"""`cupy.cuda` for the stand-in: streams, events and pinned memory."""

import threading
import time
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
        raise KernelError("a copy from or to memory that is not pinned does not overlap anything")
    if (host.shape, host.dtype) != (device.shape, device.dtype) or not host.flags.c_contiguous:
        raise KernelError("the two sides of a copy differ in shape, dtype or order")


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
            self._uploads, self._downloads = [], []

        def __enter__(self):
            self._outer, local.stream = current(), self

        def __exit__(self, *error):
            local.stream = self._outer

        def upload(self, host, device):
            _check(host, device)
            device[...] = host
            self._uploads.append((host, host.tobytes()))
            state.log.append(("upload", self))

        def download(self, device, host):
            _check(host, device)
            host.reshape(-1).view(np.uint8)[:] = 0xFF
            self._downloads.append((host, device))

        def synchronize(self):
            state.waits += 1
            state.log.append(("wait", self))
            if any(host.tobytes() != sent for host, sent in self._uploads):
                raise KernelError("a buffer was changed while it was being uploaded")
            for host, device in self._downloads:
                host[...] = device
            self._uploads, self._downloads = [], []

    default = Stream()

    def current():
        return getattr(local, "stream", default)

    return SimpleNamespace(
        Stream=Stream,
        Event=Event,
        get_elapsed_time=get_elapsed_time,
        get_current_stream=current,
        alloc_pinned_memory=Pinned,
        runtime=SimpleNamespace(
            getDeviceCount=lambda: 1,
            getDevice=lambda: 0,
            getDeviceProperties=lambda device: {"name": b"an emulator"},
            memGetInfo=lambda: (state.free, 2**34),
        ),
    )
