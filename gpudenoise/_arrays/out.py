"""Where a result is written."""

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .kinds import (
    Sliceable,
    array_module,
    is_cupy,
    is_dask,
    is_stored,
    is_torch,
    on_device_of,
    unwrapped,
    wrapped_like,
)

_MOST_BYTES = 2**28  # of a stored array's stand-in that are kept in memory


def checked_out(out: object, image: Any, dtype: np.dtype[Any]) -> Sliceable:
    """`out` as an array that can be written to."""
    if is_dask(image) or is_dask(out):
        raise TypeError("out cannot be used with Dask; use the result's store() or to_zarr()")
    target, xp = unwrapped(out), array_module(image)
    if not (isinstance(target, xp.ndarray) or (xp is np and is_stored(target))):
        raise TypeError(f"out must be a {xp.__name__} array like image, not {type(out).__name__}")
    if target.shape != image.shape or target.dtype != dtype:
        raise ValueError(
            f"out must have the image's shape {image.shape} and dtype {dtype}, "
            f"not {target.shape} and {target.dtype}"
        )
    if is_cupy(target) and target.device.id != image.device.id:
        raise ValueError(
            f"out must be on the image's device {image.device.id}, not on {target.device.id}"
        )
    if is_torch(out):  # `wrap` copies this in, as autograd expects
        with on_device_of(image):
            return xp.empty(image.shape, dtype)
    read_only = isinstance(target, np.ndarray) and not target.flags.writeable
    if read_only or getattr(target, "read_only", False):
        raise ValueError("out must be writeable")
    return target


def _file_of(array: Any) -> object:
    """What tells two handles of the same stored pixels, or None."""
    while isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
        array = array.base
    name = getattr(array, "filename", None) or getattr(array, "store_path", None)
    return name and os.path.realpath(str(name).removeprefix("file://"))


def _overlap(a: Sliceable, b: Sliceable) -> bool:
    xp = array_module(a)
    if a is b or (_file_of(a) and _file_of(a) == _file_of(b)):
        return True
    return isinstance(a, xp.ndarray) and isinstance(b, xp.ndarray) and xp.may_share_memory(a, b)


@contextmanager
def destination(
    out: Any, dtype: np.dtype[Any], image: Sliceable, *inputs: Sliceable | None
) -> Iterator[Sliceable]:
    """An array to fill. An `out` that overlaps an input is written last, from a stand-in.

    So later tiles still read noisy pixels, and an error or Ctrl-C leaves the input whole.
    """
    xp, shape = array_module(image), image.shape
    if out is None:
        yield xp.empty(shape, dtype)
        return
    pixels = out.data if np.ma.isMaskedArray(out) else out
    if not any(_overlap(out, given) for given in (image, *inputs) if given is not None):
        yield pixels
        return
    if _file_of(out) and math.prod(shape) * dtype.itemsize > _MOST_BYTES:
        with tempfile.TemporaryFile() as file:
            on_disk = np.memmap(file, dtype, "w+", shape=shape)
            yield on_disk
            pixels[...] = on_disk
    else:
        in_memory = xp.empty(shape, dtype)
        yield in_memory
        pixels[...] = in_memory


def wrap(result: Any, image: object, out: Any, keeps_dtype: bool) -> Any:
    """What the caller gets: `out` if there is one, and else an array of the image's kind."""
    if out is None:
        return wrapped_like(image, result, keeps_dtype)
    if is_torch(out):
        out.detach().copy_(wrapped_like(out, result))
    return out
