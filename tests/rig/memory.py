"""The memory of the devices: one large mapping on the host, so a device pointer is a real one."""

import mmap

import numpy as np

_SIZE = 8 << 30
_MAP_NORESERVE = 0x4000
_mapping = mmap.mmap(-1, _SIZE, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _MAP_NORESERVE)

BYTES = np.frombuffer(_mapping, np.uint8)
WORDS = {size: BYTES.view(f"u{size}") for size in (1, 2, 4, 8)}
BASE = BYTES.ctypes.data
POISON = 0xFF  # a NaN, in any float

# The mapping starts with a launch's parameters, and then its shared and local memory.
PARAMETER_BYTES, SCRATCH_BYTES = 1 << 16, 1 << 30

arrays = {}  # pointer: (size, device) of what CuPy's pool has handed out
_next_free = SCRATCH_BYTES


class DeviceError(Exception):
    """A GPU would fail here, or silently go wrong."""


def allocate(size):
    global _next_free
    pointer = BASE + _next_free
    _next_free += (size + 1023) // 512 * 512
    if _next_free > _SIZE:
        raise DeviceError("the rig has no more memory")
    return pointer


def is_on_device(pointer):
    return BASE <= pointer < BASE + _SIZE


def view(pointer, shape, dtype=np.uint8, strides=None):
    return np.ndarray(shape, dtype, BYTES, pointer - BASE, strides)


class Reachable:
    """The ranges that a kernel on this device may touch."""

    def __init__(self, device, variables):
        sizes = {pointer: size for pointer, (size, owner) in arrays.items() if owner == device}
        sizes |= variables | {BASE: SCRATCH_BYTES}
        self._starts = np.array(sorted(sizes), np.int64)
        self._ends = self._starts + [sizes[start] for start in sorted(sizes)]

    def holds(self, addresses, size):
        first = np.searchsorted(self._starts, addresses.min(), "right") - 1
        if first < 0:
            return False
        if addresses.max() + size <= self._ends[first]:
            return True
        each = np.searchsorted(self._starts, addresses, "right") - 1
        return bool((addresses + size <= self._ends[each]).all())
