"""A quick stand-in for CuPy, whose launches go to the emulator and whose arrays are NumPy's.

It models what tests/rig cannot: the types of a kernel's parameters, running out of memory, and
copies that are not done until their stream has been waited for. Whether we use CuPy itself rightly
is for tests/real_cupy to say.
"""

import operator
from functools import cache
from types import SimpleNamespace

import numpy as np

from . import streams
from .kernels import BYTES, FORWARD, Kernel, KernelError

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

MEMBERS = ("all", "any", "argmax", "astype", "copy", "max", "min", "ravel", "reshape", "sum")
MEMBERS += ("transpose", "view")
ATTRIBUTES = ("dtype", "itemsize", "ndim", "shape", "size", "strides")
BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "and", "or", "pow")
OPERATORS = (
    *(f"__{side}{name}__" for name in BINARY for side in ("", "r", "i")),
    *(f"__{name}__" for name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "invert", "matmul")),
    "__abs__",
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


def _on_device(function):
    def wrapped(*args, **kwargs):
        with np.errstate(all="ignore"):
            return _device(function(*_host(args), **{k: _host(v) for k, v in kwargs.items()}))

    return wrapped


def __getattr__(name):
    """Any function that is not defined here is NumPy's."""
    if name.startswith("_"):
        raise AttributeError(name)
    return _on_device(getattr(np, name))


cuda = streams.namespace(state)


class ndarray:
    device = cuda.Device(0)

    def __init__(self, array):
        if not array.dtype.isnative or array.dtype.char in "gGO":
            raise TypeError(f"a device has no dtype {array.dtype}")
        if array.base is None and array.nbytes > state.largest:
            raise MemoryError(f"out of memory allocating {array.nbytes} bytes")
        self._array = array

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to a host array")

    def __array_ufunc__(self, ufunc, method, *args, **kwargs):
        return _on_device(getattr(ufunc, method))(*args, **kwargs)

    def __array_function__(self, function, types, args, kwargs):
        return _on_device(function)(*args, **kwargs)

    def get(self, stream=None, out=None, blocking=True):
        state.downloads.append(self.size)
        if blocking:
            return self._array.copy()
        stream.download(self._array, out)
        return out

    def tolist(self):
        return self.get().tolist()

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
for _name in (*MEMBERS, *OPERATORS):
    setattr(ndarray, _name, _on_device(getattr(np.ndarray, _name)))


def asarray(a):
    return a if isinstance(a, ndarray) else ndarray(np.array(a, order="K"))


def asnumpy(a):
    return a.get()


def empty(shape, dtype):
    array = np.empty(shape, dtype)
    array.reshape(-1).view(np.uint8)[:] = 0xFF
    return ndarray(array)


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0, get_limit=lambda: 0, used_bytes=lambda: 0)


_built = cache(Kernel)


class RawKernel:
    def __init__(self, code, name, options=()):
        if "#include" in code or not any(option.startswith("--std=") for option in options):
            raise KernelError("inline every header and state the C++ standard")
        self.code, self.name, self.options = code, name, options

    def __call__(self, grid, block, args):
        (blocks,), (threads,) = grid, block
        if not (0 < blocks < 2**31 and 0 < threads <= 1024 and threads % 32 == 0):
            raise KernelError(f"bad launch of {blocks} blocks of {threads} threads")
        if f"-DTHREADS={threads}" not in self.options:
            raise KernelError("the block is not the size that the kernel was built for")
        state.launches.append((self.name, self.options))
        state.counts.append({"blocks": blocks})
        state.log.append(("launch", cuda.get_current_stream()))
        if state.dry and self.name not in ("probe", "measure", "describe"):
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
    if isinstance(value, ndarray) and dtype == BYTES:  # a GD_STRIDED, of any type and strides
        return value._array
    if not isinstance(value, ndarray) or value.dtype != dtype:
        raise KernelError(f"{type(value).__name__} was passed for a device array of {dtype}")
    if not value._array.flags.c_contiguous:
        raise KernelError("a kernel ignores strides, and this array is not in C order")
    return value._array
