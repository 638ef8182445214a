"""What CuPy has precompiled, in NumPy: cuBLAS, Thrust and CUB. Each call counts as a launch."""

import sys
from types import ModuleType

import numpy as np
from cupy_backends.cuda import libs

from . import driver, memory

_BLAS_TYPES = {0: np.dtype("f4"), 1: np.dtype("f8")}  # by cudaDataType


def replace():
    """Imports CuPy."""
    blas = sys.modules["cupy_backends.cuda.libs.cublas"] = libs.cublas = _Blas("cublas")
    blas.create, blas.getVersion = lambda: 1, lambda handle: 120901
    blas.destroy = blas.setStream = lambda *arguments: None
    blas.gemmEx, blas.gemmStridedBatchedEx = _multiply_once, _multiply

    from cupy.cuda import cub, thrust

    thrust.sort, thrust.argsort = _sort, _argsort
    cub.device_reduce = cub.device_segmented_reduce = _reduce
    cub.device_scan = _scan
    _compile_to_ptx()
    _watch_the_pool()


class _Blas(ModuleType):
    def __getattr__(self, name):
        if name.startswith("CUBLAS"):
            return 0
        raise AttributeError(name)


def _multiply(handle, transpose_a, transpose_b, m, n, k, alpha, *rest):
    """C = A B, for a batch of matrices in column order."""
    a, b, c, batch = rest[0:4], rest[4:8], rest[9:13], rest[13]

    def matrices(pointer, kind, pitch, stride, rows, columns, transposed=False):
        dtype = _BLAS_TYPES[kind]
        steps = (stride, pitch, 1) if transposed else (stride, 1, pitch)
        strides = [step * dtype.itemsize for step in steps]
        return memory.view(pointer, (batch, rows, columns), dtype, strides)

    driver.counts["launches"] += 1
    with np.errstate(all="ignore"):
        matrices(*c, m, n)[:] = matrices(*a, m, k, transpose_a) @ matrices(*b, k, n, transpose_b)


def _multiply_once(*arguments):
    head, a, b, beta, c = np.split(np.array(arguments[:17], object), [7, 10, 13, 14])
    _multiply(*head, *a, 0, *b, 0, *beta, *c, 0, 1)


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
