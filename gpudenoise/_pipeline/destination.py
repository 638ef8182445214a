"""Where a result is written."""

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._backends.protocol import Array
from .arrays import array_module, is_stored, library_of, unwrapped

_MOST_BYTES = 2**28  # of a stored array's stand-in that are kept in memory


def checked_out(out: Any, image: Array) -> Array:
    """`out` as an array that can be written to."""
    if library_of(image) == "dask" or library_of(out) == "dask":
        raise TypeError("out cannot be used with Dask; use the result's store() or to_zarr()")
    target, xp = unwrapped(out), array_module(image)
    if not (isinstance(target, xp.ndarray) or (xp is np and is_stored(target))):
        raise TypeError(f"out must be a {xp.__name__} array like image, not {type(out).__name__}")
    if target.shape != image.shape or target.dtype != image.dtype:
        raise ValueError(
            f"out must have the image's shape {image.shape} and dtype {image.dtype}, "
            f"not {target.shape} and {target.dtype}"
        )
    if library_of(out) == "torch":
        return xp.empty(image.shape, image.dtype)  # the caller copies it in, as autograd expects
    if getattr(target, "read_only", False) or (
        isinstance(target, np.ndarray) and not target.flags.writeable
    ):
        raise ValueError("out must be writeable")
    return target


def _file_of(array: Any) -> object:
    """What tells two handles of the same stored pixels, or None."""
    while isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
        array = array.base
    name = getattr(array, "filename", None) or getattr(array, "store_path", None)
    return name and os.path.realpath(str(name).removeprefix("file://"))


def _overlap(a: Array, b: Array) -> bool:
    xp = array_module(a)
    if a is b or (_file_of(a) and _file_of(a) == _file_of(b)):
        return True
    return isinstance(a, xp.ndarray) and isinstance(b, xp.ndarray) and xp.may_share_memory(a, b)


@contextmanager
def destination(out: Array | None, image: Array, *inputs: Array | None) -> Iterator[Array]:
    """An array to fill. An `out` that overlaps an input is written last, from a stand-in.

    So later tiles still read noisy pixels, and an error or Ctrl-C leaves the input whole.
    """
    xp, shape, dtype = array_module(image), image.shape, image.dtype
    if out is None:
        yield xp.empty(shape, dtype)
        return
    pixels = out.data if np.ma.isMaskedArray(out) else out
    if not any(_overlap(out, given) for given in (image, *inputs) if given is not None):
        yield pixels
        return
    if _file_of(out) and math.prod(shape) * dtype.itemsize > _MOST_BYTES:
        with tempfile.TemporaryFile() as file:
            yield (result := np.memmap(file, dtype, "w+", shape=shape))
            pixels[...] = result
    else:
        yield (result := xp.empty(shape, dtype))
        pixels[...] = result
