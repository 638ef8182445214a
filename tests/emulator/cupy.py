"""A strict stand-in for CuPy, whose launches go to the emulator.

It has only the names and keywords that gpudenoise uses, and backends/test_cupy_surface.py checks
each one against the real package. It refuses what CuPy or a GPU would refuse or silently misread.
Its arrays do not mix with host arrays, fresh memory is poisoned, and a copy on a stream is not done
until that stream has been waited for.
"""

import operator
from contextlib import nullcontext
from functools import cache
from types import SimpleNamespace

import numpy as np

from . import streams
from .kernels import FORWARD, Kernel, KernelError

# What tests steer and observe; no part of CuPy.
state = SimpleNamespace()


def reset(order=FORWARD):
    """`edit` changes a kernel's text before it is built. A `dry` launch is only recorded.

    An array of more bytes than `largest` runs out of memory. `log` has the streams' events.
    `counts` has each launch's blocks and, if `counting`, its memory traffic.
    """
    vars(state).update(order=order, downloads=[], launches=[], waits=0, edit=str, dry=False)
    vars(state).update(largest=2**40, free=2**34, log=[], counting=False, counts=[])


reset()
__version__ = "stand-in"

# Functions that do on the device what NumPy's do, and the keywords allowed.
FUNCTIONS = {
    **dict.fromkeys(("add", "clip", "rint", "subtract"), ("out",)),
    **dict.fromkeys(("abs", "arange", "argsort", "ascontiguousarray", "broadcast_to"), ()),
    **dict.fromkeys(("concatenate", "cumsum", "interp", "isfinite", "may_share_memory"), ()),
    **dict.fromkeys(
        ("minimum", "maximum", "moveaxis", "nonzero", "sort", "stack", "where", "zeros"), ()
    ),
}
METHODS = {
    **dict.fromkeys(("all", "any", "argmax", "copy", "max", "min", "ravel", "reshape", "view"), ()),
    "astype": ("copy",),
    "sum": ("axis",),
}
ATTRIBUTES = ("dtype", "itemsize", "ndim", "shape", "size")
BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "and", "or", "pow")
OPERATORS = (
    *(f"__{side}{name}__" for name in BINARY for side in ("", "r", "i")),
    *(f"__{name}__" for name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "invert", "matmul")),
    *("__getitem__", "__setitem__"),
)


def _host(value):
    if isinstance(value, ndarray):
        return value._array
    if isinstance(value, np.ndarray):
        raise TypeError("a host array was used on the device")
    if isinstance(value, tuple | list):
        return type(value)(map(_host, value))
    return value


def _device(value):
    """Reductions and single elements stay on the device, as arrays with no axes."""
    if isinstance(value, tuple):
        return tuple(map(_device, value))
    return ndarray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic) else value


def _on_device(function, keywords=()):
    def wrapped(*args, **kwargs):
        if unknown := set(kwargs) - set(keywords):
            raise TypeError(f"keywords {unknown} have not been checked against CuPy")
        with np.errstate(all="ignore"):
            return _device(function(*_host(args), **{k: _host(v) for k, v in kwargs.items()}))

    return wrapped


class ndarray:
    __array_ufunc__ = None
    device = nullcontext()

    def __init__(self, array):
        if not array.dtype.isnative or array.dtype.char in "gGO":
            raise TypeError(f"a device has no dtype {array.dtype}")
        if array.base is None and array.nbytes > state.largest:
            raise MemoryError(f"out of memory allocating {array.nbytes} bytes")
        self._array = array

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to a host array")

    def get(self, stream=None, out=None, blocking=True):
        state.downloads.append(self.size)
        if blocking:
            return self._array.copy()
        stream.download(self._array.copy(), out)
        return out

    def set(self, arr, stream=None):
        stream.upload(arr, self._array)

    def __len__(self):
        return len(self._array)

    def __iter__(self):
        return map(_device, self._array)

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())


for _name in ATTRIBUTES:
    setattr(ndarray, _name, property(operator.attrgetter(f"_array.{_name}")))
for _name, _keywords in {**METHODS, **dict.fromkeys(OPERATORS, ())}.items():
    setattr(ndarray, _name, _on_device(getattr(np.ndarray, _name), _keywords))
for _name, _keywords in FUNCTIONS.items():
    globals()[_name] = _on_device(getattr(np, _name), _keywords)


def asarray(a):
    return a if isinstance(a, ndarray) else ndarray(np.array(a, order="K"))


def empty(shape, dtype):
    array = np.empty(shape, dtype)
    array.reshape(-1).view(np.uint8)[:] = 0xFF
    return ndarray(array)


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0, get_limit=lambda: 0, used_bytes=lambda: 0)


cuda = streams.namespace(state)

_built = cache(Kernel)


class RawKernel:
    def __init__(self, code, name, options=()):
        if not isinstance(options, tuple):
            raise TypeError("options must be a tuple")
        if "#include" in code or not any(option.startswith("--std=") for option in options):
            raise KernelError("inline every header and state the C++ standard")
        self.code, self.name, self.options = code, name, options

    def __call__(self, grid, block, args):
        if not all(isinstance(given, tuple) for given in (grid, block, args)):
            raise TypeError("grid, block and args must be tuples")
        (blocks,), (threads,) = grid, block
        if not (0 < blocks < 2**31 and 0 < threads <= 1024 and threads % 32 == 0):
            raise KernelError(f"bad launch of {blocks} blocks of {threads} threads")
        if f"-DTHREADS={threads}" not in self.options:
            raise KernelError("the block is not the size that the kernel was built for")
        state.launches.append((self.name, self.options))
        state.counts.append({"blocks": blocks})
        state.log.append(("launch", cuda.get_current_stream()))
        if state.dry and self.name != "probe":
            for written in args:
                if isinstance(written, ndarray):
                    written._array[written._array != written._array] = 1
            return
        kernel = _built(state.edit(self.code), self.name, self.options, state.counting)
        if len(args) != len(kernel.kinds):
            raise KernelError(f"{self.name} takes {len(kernel.kinds)} arguments, not {len(args)}")
        arrays = [
            _argument(*given) for given in zip(args, kernel.kinds, kernel.dtypes, strict=True)
        ]
        for written, kind in zip(arrays, kernel.kinds, strict=True):
            if kind == "a" and sum(np.may_share_memory(written, a) for a in arrays) > 1:
                raise KernelError("an array that is written was passed twice")
        state.counts[-1] |= kernel.run(blocks, threads, arrays, state.order)


def _argument(value, kind, dtype):
    if kind == "s":
        if not isinstance(value, np.generic) or value.dtype != dtype:
            raise KernelError(f"{value!r} was passed for a scalar of {dtype}")
        return np.array(value)
    if not isinstance(value, ndarray) or value.dtype != dtype:
        raise KernelError(f"{type(value).__name__} was passed for a device array of {dtype}")
    if not value._array.flags.c_contiguous:
        raise KernelError("a kernel ignores strides, and this array is not in C order")
    return value._array
