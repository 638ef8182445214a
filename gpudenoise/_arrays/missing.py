"""Missing pixels: NaN, infinity, the value `nodata`, and those under a mask."""

import numbers
from typing import Any

import numpy as np

from .._backends.numpy.measure import is_missing
from .._backends.pixels import Nodata, float_type
from .._backends.types import Array
from .kinds import array_module
from .wrappers import declared_nodata


def nodata_of(image: object, given: object, dtype: np.dtype[Any]) -> Nodata:
    """The caller's, or else the one that the image declares."""
    return checked_nodata(declared_nodata(image) if given is None else given, dtype)


def checked_nodata(nodata: object, dtype: np.dtype[Any]) -> Nodata:
    """As a scalar of the image's type. None if no pixel can equal it, or it is missing anyway."""
    if nodata is None:
        return None
    if isinstance(nodata, bool) or not isinstance(nodata, numbers.Real):
        raise TypeError(f"nodata must be None or a number, not {nodata!r}")
    value: Any = nodata
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return dtype.type(value) if np.isfinite(dtype.type(value)) else None
    limits = np.iinfo(dtype)
    return dtype.type(value) if limits.min <= value <= limits.max and value == int(value) else None


def as_floats(pixels: Array, nodata: Nodata) -> Array:
    """With NaN for every missing pixel. They stay on their device."""
    data = without_mask(pixels)
    missing = is_missing(data, nodata)
    if np.ma.isMaskedArray(pixels):
        missing |= np.ma.getmaskarray(pixels)
    with np.errstate(over="ignore"):
        floats = data.astype(float_type(data.dtype), copy=False)
    if not missing.any():
        return floats
    return array_module(floats).where(missing, floats.dtype.type("nan"), floats)


def without_mask(pixels: Array) -> Array:
    return np.asarray(pixels.data) if np.ma.isMaskedArray(pixels) else pixels


def mask_as_nan(pixels: Array, nodata: Nodata) -> Array:
    """As the backends take them, which know every mark of a missing pixel but a mask."""
    return as_floats(pixels, nodata) if has_mask(pixels) else without_mask(pixels)


def has_mask(pixels: Array) -> bool:
    """Whether any pixel is masked."""
    return np.ma.isMaskedArray(pixels) and np.ma.is_masked(pixels)
