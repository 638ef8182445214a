"""What counts as an image, and moving one between libraries, the host and the device."""

import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from .._backends.cuda.runtime import probe
from .._backends.protocol import Array


def library_of(value: object) -> str:
    """ "torch" or "dask" for their arrays, subclasses too, without importing either; else ""."""
    for name, module, kind in ("torch", "torch", "Tensor"), ("dask", "dask.array", "Array"):
        if isinstance(value, getattr(sys.modules.get(module), kind, ())):
            return name
    return ""


def array_module(array: object) -> Any:
    """CuPy for a CuPy array and NumPy for anything else, without importing CuPy."""
    cupy = sys.modules.get("cupy")
    return cupy if isinstance(array, getattr(cupy, "ndarray", ())) else np


def on_device_of(array: Array) -> AbstractContextManager[object]:
    return nullcontext() if array_module(array) is np else array.device


def device_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """A device has neither foreign byte orders nor long doubles."""
    return np.dtype(f"{dtype.kind}{min(dtype.itemsize, 8)}")


def to_module(array: Array, xp: Any) -> Array:
    """The array on the host or on the device, copied only if it is not there."""
    if array_module(array) is xp:
        return array
    if xp is np:
        return array.get()
    return xp.asarray(np.ascontiguousarray(array, device_dtype(array.dtype)))


def joined(arrays: list[Array]) -> Array:
    """Along the first axis. A single array is not copied."""
    return arrays[0] if len(arrays) == 1 else array_module(arrays[0]).concatenate(arrays)


def channels_of(block: Array, channels: Sequence[int]) -> Array:
    """Some channels of (Z, C, H, W), in rising order. All of them are not copied."""
    if len(channels) == block.shape[1]:
        return block
    return array_module(block).stack([block[:, c] for c in channels], 1)


def is_stored(array: object) -> bool:
    """Whether it is like a Zarr array: sliced as NumPy's, and read only where it is sliced."""
    return (
        isinstance(getattr(array, "dtype", None), np.dtype)
        and all(hasattr(array, name) for name in ("shape", "chunks", "__getitem__"))
        and not hasattr(array, "coords")
    )  # an xarray has a `chunks` too


def unwrapped(value: Any) -> Any:
    """A PyTorch tensor as a NumPy or CuPy array of the same memory; anything else as it is."""
    if library_of(value) != "torch":
        return value
    tensor = value.detach()
    if tensor.dtype == sys.modules["torch"].bfloat16:  # which NumPy lacks
        tensor = tensor.float()
    if tensor.is_cuda and (cupy := probe(os.getpid())[0]):  # else by way of the host
        return cupy.from_dlpack(tensor)
    return np.from_dlpack(tensor.cpu())


def wrapped_like(image: Any, result: Array) -> Array:
    """A new array as the kind that `image` is."""
    if library_of(image) == "torch":
        tensor = sys.modules["torch"].from_dlpack(result)
        return tensor.to(image.device, image.dtype if "bfloat" in str(image.dtype) else None)
    if np.ma.isMaskedArray(image):
        return np.ma.array(result, mask=np.ma.getmask(image).copy(), fill_value=image.fill_value)
    return result


def as_image(image: object, name: str = "image") -> Array:
    """An array of real numbers with at least two axes. Nothing is read from a disk."""
    array = unwrapped(image)
    if array_module(array) is np and not is_stored(array) and not np.ma.isMaskedArray(array):
        try:
            array = np.asarray(array)
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be an array of integers or floats, not of {array.dtype}")
    if len(array.shape) < 2:
        raise ValueError(f"{name} must have at least 2 axes, not shape {array.shape}")
    if np.isnan(array.shape).any():
        raise ValueError(f"{name} must have a known shape; call its compute_chunk_sizes()")
    return array
