"""What counts as an image, and moving one between libraries, the host and the devices."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol

import numpy as np

from .._backends.cuda.probe import working_cupy
from .._backends.errors import BackendUnavailableError
from .._backends.types import Array, ArrayModule
from .wrappers import contents, is_instance, rewrapped


class Sliceable(Protocol):
    """An array that may be on a disk or in Dask's chunks. Only what is sliced is read."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, key: Any, /) -> Any: ...
    def __setitem__(self, key: Any, value: Any, /) -> None: ...


def is_torch(value: object) -> bool:
    return is_instance(value, "torch", "Tensor")


def is_dask(value: object) -> bool:
    return is_instance(value, "dask.array", "Array")


def is_cupy(value: object) -> bool:
    return is_instance(value, "cupy", "ndarray")


def is_stored(array: object) -> bool:
    """Whether it is like a Zarr array: sliced as NumPy's, and read only where it is sliced."""
    if hasattr(array, "coords"):  # an xarray Dataset, which has a `chunks` too
        return False
    has_dtype = isinstance(getattr(array, "dtype", None), np.dtype)
    return has_dtype and all(hasattr(array, name) for name in ("shape", "chunks", "__getitem__"))


def array_module(array: object) -> ArrayModule:
    """CuPy for a CuPy array, and NumPy for anything else."""
    return sys.modules["cupy"] if is_cupy(array) else np


def on_device_of(array: Any) -> AbstractContextManager[object]:
    """Makes its device the current one, if it is a CuPy array."""
    return array.device if is_cupy(array) else nullcontext()


def device_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """A device has neither foreign byte orders nor long doubles."""
    return np.dtype(f"{dtype.kind}{min(dtype.itemsize, 8)}")


def to_host(array: Any) -> Array:
    """Anything but a CuPy array is there already."""
    with on_device_of(array):
        return array.get() if is_cupy(array) else array


def to_module(array: Array, xp: ArrayModule) -> Array:
    """The array on the host or on a device, copied only if it is not there."""
    if xp is np or is_cupy(array):
        return to_host(array) if xp is np else array
    return xp.asarray(np.ascontiguousarray(array, device_dtype(array.dtype)))


def beside(array: Any, image: Any) -> Any:
    """The array where the image's tiles can use it: on the host, or on the image's own device.

    It goes by way of the host, since two devices may have no access to each other.
    """
    if is_cupy(array) and is_cupy(image) and array.device.id == image.device.id:
        return array
    return to_host(array)


def joined(arrays: Sequence[Array]) -> Array:
    """Along the first axis. A single array is not copied."""
    if len(arrays) == 1:
        return arrays[0]
    if any(map(np.ma.isMaskedArray, arrays)):
        return np.ma.concatenate(arrays)
    return array_module(arrays[0]).concatenate(arrays)


def unwrapped(value: Any) -> Any:
    """A tensor as a NumPy or CuPy array of the same memory, or the array in a wrapper."""
    if not is_torch(value):
        return contents(value)
    tensor = value.detach()
    if tensor.dtype == sys.modules["torch"].bfloat16:  # which NumPy lacks
        tensor = tensor.float()
    if tensor.is_cuda:
        try:
            cupy = working_cupy(tensor.device.index)
        except BackendUnavailableError:
            return np.from_dlpack(tensor.cpu())
        with cupy.cuda.Device(tensor.device.index):
            return cupy.from_dlpack(tensor)
    return np.from_dlpack(tensor.cpu())


def wrapped_like(image: Any, result: Array, keeps_dtype: bool = True) -> Any:
    """A new array as the kind that `image` is."""
    if is_torch(image):
        torch = sys.modules["torch"]
        with on_device_of(result):
            tensor = torch.from_dlpack(result)
        as_given = image.dtype == torch.bfloat16 and keeps_dtype
        return tensor.to(image.device, image.dtype if as_given else None)
    if np.ma.isMaskedArray(image):
        fill_value = image.fill_value if result.dtype == image.dtype else None
        return np.ma.array(result, mask=np.ma.getmask(image).copy(), fill_value=fill_value)
    return rewrapped(image, result)


def as_image(image: object, name: str = "image") -> Sliceable:
    """An array of real numbers with at least two axes. Nothing is read from a disk."""
    array = unwrapped(image)
    if not (is_cupy(array) or is_stored(array) or np.ma.isMaskedArray(array)):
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
