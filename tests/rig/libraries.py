"""What CuPy has precompiled, in NumPy: Thrust and CUB. Each call counts as a launch."""

import numpy as np

from . import driver, memory


def replace():
    """Imports CuPy."""
    from cupy.cuda import cub, thrust

    thrust.sort, thrust.argsort = _sort, _argsort
    cub.device_reduce = cub.device_segmented_reduce = _reduce
    cub.device_scan = _scan
    _compile_to_ptx()
    _watch_the_pool()


def _sort(dtype, pointer, keys, shape, descending=False):
    assert not descending
    driver.counts["launches"] += 1
    memory.view(pointer, shape, dtype).sort()


def _argsort(dtype, indices, pointer, keys, shape, descending=False):
    assert not descending
    driver.counts["launches"] += 1
    order = memory.view(pointer, shape, dtype).argsort(kind="stable")
    memory.view(indices, shape, np.int64)[:] = order


def _on_host(array):
    return memory.view(array.data.ptr, array.shape, array.dtype, array.strides)


def _reduce(array, operation, reduced_axes, kept_axes, out=None, keepdims=False, *rest, **named):
    import cupy
    from cupy.cuda import cub

    assert out is None
    assert not keepdims
    function = {
        cub.CUPY_CUB_SUM: np.sum,
        cub.CUPY_CUB_MIN: np.min,
        cub.CUPY_CUB_MAX: np.max,
        cub.CUPY_CUB_ARGMIN: np.argmin,
        cub.CUPY_CUB_ARGMAX: np.argmax,
    }[operation]
    driver.counts["launches"] += 1
    with np.errstate(all="ignore"):
        values = function(_on_host(array), axis=reduced_axes if kept_axes else None)
    result = cupy.empty(values.shape, values.dtype)
    _on_host(result)[...] = values
    return result


def _scan(array, operation):
    driver.counts["launches"] += 1
    _on_host(array)[:] = _on_host(array).cumsum()
    return array


def _compile_to_ptx():
    """NVRTC still makes the machine code, with all of CuPy's options. The PTX is what is loaded."""
    from cupy.cuda import compiler

    original = compiler._NVRTCProgram.compile

    def compile_program(program, *arguments, **named):
        _, names = original(program, *arguments, **named)
        return compiler.nvrtc.getPTX(program.ptr), names

    compiler._NVRTCProgram.compile = compile_program


def _watch_the_pool():
    """So that a kernel may touch only arrays that are alive, and new ones are poisoned."""
    import cupy

    allocate = cupy.get_default_memory_pool().malloc

    class Array:
        """Owns a block of the pool."""

        def __init__(self, size):
            self.block = allocate(size)
            self.arrays = memory.arrays  # still at hand when the interpreter shuts down
            if size:
                self.arrays[self.block.ptr] = size, driver.current_device()
                memory.view(self.block.ptr, size)[:] = memory.POISON

        def __del__(self):
            self.arrays.pop(self.block.ptr, None)

    def allocate_watched(size):
        array = Array(size)
        owned = cupy.cuda.UnownedMemory(array.block.ptr, size, array, array.block.device_id)
        return cupy.cuda.MemoryPointer(owned, 0)

    cupy.cuda.set_allocator(allocate_watched)
