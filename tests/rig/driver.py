"""Two devices, behind the functions by which CuPy calls the CUDA driver and runtime.

CuPy's Cython modules take these functions from capsules when they are imported, so the capsules are
made to point here first.
"""

import ctypes
import itertools
import re
import threading
import time
from collections import Counter
from functools import partial

import numpy as np
from cupy_backends.cuda.api import driver, runtime

from . import memory, ptx, scheduler

# What tests observe and steer.
counts = Counter()  # of "launches", "downloads", "waits", "streams", "modules" and "bytes"
errors = []  # a callback cannot raise through C, so what it raises is kept here
skipped = set()  # the names of kernels that are counted and not run

_TOTAL_BYTES = 24 << 30
_PROPERTIES = {
    "name": b"a simulated device",
    "major": 8,
    "minor": 9,
    "warpSize": 32,
    "multiProcessorCount": 128,
    "totalGlobalMem": _TOTAL_BYTES,
}
# By cudaDeviceAttr: the limits of a block and a grid, and those properties again.
_ATTRIBUTES = {1: 1024, 2: 1024, 5: 2**31 - 1, 8: 48 * 1024, 10: 32, 16: 128, 75: 8, 76: 9}
_UNREGISTERED, _HOST, _DEVICE = range(3)  # cudaMemoryType

_current = threading.local()
_one_launch_at_a_time = threading.Lock()
_numbers = itertools.count(0x1000, 16)
_objects = {}  # by their handles
_pinned = {}
_stream_devices = {}
_callbacks = []  # they must outlive the capsules


def current_device():
    return getattr(_current, "device", 0)


def _handle(of=None):
    handle = next(_numbers)
    _objects[handle] = of
    return handle


def _nothing(*arguments):
    return None


def _wait(*stream):
    counts["waits"] += 1


def _allocate(size):
    counts["bytes"] += size
    return memory.allocate(size)


def _allocate_pinned(size, flags):
    buffer = np.empty(size, np.uint8)
    _pinned[buffer.ctypes.data] = buffer
    return buffer.ctypes.data


def _memory_type(pointer):
    if memory.is_on_device(pointer):
        return _DEVICE
    return _HOST if pointer in _pinned else _UNREGISTERED


def _pointer_attributes(pointer):
    owners = (d for start, (size, d) in memory.arrays.items() if start <= pointer < start + size)
    return runtime.PointerAttributes(next(owners, 0), pointer, 0, _memory_type(pointer))


def _copy(target, source, size, *kind_and_stream):
    counts["downloads"] += not memory.is_on_device(target)
    ctypes.memmove(target, source, size)


def _copy_between_devices(target, target_device, source, source_device, size, *stream):
    _copy(target, source, size)


def _fill(pointer, value, size, *stream):
    counts["memsets"] += 1
    ctypes.memset(pointer, value, size)


def _create_stream(*options):
    counts["streams"] += 1
    stream = _handle()
    _stream_devices[stream] = current_device()
    return stream


def _record_event(event, stream):
    _objects[event] = time.perf_counter()


def _load_module(image):
    counts["modules"] += 1
    return _handle(ptx.Module(image.decode().rstrip("\0")))


def _get_function(module, name):
    return _handle((_objects[module].functions[name], current_device()))


def _launch(function, *arguments):
    grid, block, (shared, stream, parameters, _) = arguments[:3], arguments[3:6], arguments[6:]
    (kernel, device), current = _objects[function], current_device()
    if device != current or _stream_devices.get(stream, current) != current:
        raise memory.DeviceError(f"{kernel.name}: the module or the stream is another device's")
    counts["launches"] += 1
    if kernel.name not in skipped:
        with _one_launch_at_a_time:
            scheduler.launch(kernel, grid, block, shared, parameters, device)


def _runtime_functions(cuda_major):
    version = 1000 * cuda_major + 90
    return {
        "getDevice": current_device,
        "setDevice": partial(setattr, _current, "device"),
        "getDeviceCount": lambda: 2,
        "driverGetVersion": lambda: version,
        "runtimeGetVersion": lambda: version,
        "_getCUDAMajorVersion": lambda: cuda_major,
        "_ensure_context": _nothing,
        "getDeviceProperties": lambda device: _PROPERTIES,
        "deviceGetAttribute": lambda attribute, device: _ATTRIBUTES.get(attribute, 0),
        "deviceCanAccessPeer": lambda device, peer: 0,
        "deviceSynchronize": _wait,
        "malloc": _allocate,
        "free": _nothing,
        "hostAlloc": _allocate_pinned,
        "freeHost": _nothing,
        "memGetInfo": lambda: (_TOTAL_BYTES - counts["bytes"], _TOTAL_BYTES),
        "pointerGetMemoryType": _memory_type,
        "pointerGetAttributes": _pointer_attributes,
        "memcpy": _copy,
        "memcpyAsync": _copy,
        "memcpyPeer": _copy_between_devices,
        "memcpyPeerAsync": _copy_between_devices,
        "memset": _fill,
        "memsetAsync": _fill,
        "streamCreateWithFlags": _create_stream,
        "streamCreateWithPriority": _create_stream,
        "streamDestroy": _nothing,
        "streamSynchronize": _wait,
        "streamIsCapturing": lambda stream: 0,
        "streamWaitEvent": _nothing,
        "streamQuery": lambda stream: 0,
        "eventCreateWithFlags": lambda flags: _handle(),
        "eventDestroy": _nothing,
        "eventRecord": _record_event,
        "eventQuery": lambda event: 0,
        "eventSynchronize": _wait,
        "eventElapsedTime": lambda start, end: 1000 * (_objects[end] - _objects[start]),
    }


_DRIVER_FUNCTIONS = {
    "ctxGetCurrent": lambda: 1,
    "moduleLoadData": _load_module,
    "moduleUnload": _nothing,
    "moduleGetFunction": _get_function,
    "funcGetAttribute": lambda attribute, function: 1024,
    "launchKernel": _launch,
}


def replace(cuda_major):
    # Callbacks hand None back to Cython without a reference, so None must never run out of them.
    ctypes.c_ssize_t.from_address(id(None)).value += 1 << 30
    for module, functions in (runtime, _runtime_functions(cuda_major)), (driver, _DRIVER_FUNCTIONS):
        for name, function in functions.items():
            if hasattr(module, name):
                setattr(module, name, function)
            if name in module.__pyx_capi__:  # CuPy's versions differ
                _redirect(module.__pyx_capi__[name], function)


def _redirect(capsule, function):
    """A capsule's name is its C signature. Cython's own last arguments are not passed on."""
    api = ctypes.pythonapi
    api.PyCapsule_GetName.restype = ctypes.c_char_p
    signature = api.PyCapsule_GetName(ctypes.py_object(capsule)).decode()
    result, listed = re.match(r"(.*?)\((.*)\)", signature).groups()
    given = [part for part in listed.split(",") if part.strip() not in ("void", "")]
    parameters = itertools.takewhile(lambda part: "skip_dispatch" not in part, given)

    def guarded(*arguments):
        try:
            return function(*arguments)
        except BaseException as error:
            errors.append(error)
            return None

    callback = ctypes.PYFUNCTYPE(_c_type(result), *map(_c_type, parameters))(guarded)
    _callbacks.append(callback)
    api.PyCapsule_SetPointer(ctypes.py_object(capsule), ctypes.cast(callback, ctypes.c_void_p))


def _c_type(declared):
    if "opt_args" in declared:
        return ctypes.c_void_p
    if "*" in declared:
        return ctypes.py_object
    if declared.strip() == "float":
        return ctypes.c_float
    if "ptr_t" in declared or "size_t" in declared:
        return ctypes.c_ssize_t
    return ctypes.c_uint if "unsigned" in declared else ctypes.c_int
