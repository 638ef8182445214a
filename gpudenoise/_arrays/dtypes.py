"""A result of another type than its image, in the image's own units."""

import sys
from typing import Any

import numpy as np

from .._backends.numpy.measure import is_missing
from .._backends.pixels import Nodata, float_type
from .._backends.types import Array
from .kinds import array_module
from .missing import checked_nodata


def checked_dtype(dtype: Any, own: np.dtype[Any]) -> np.dtype[Any]:
    if dtype is None:
        return own
    allowed = f"dtype must be None, or a type of integers or floats, not {dtype!r}"
    if isinstance(dtype, getattr(sys.modules.get("torch"), "dtype", ())):
        dtype = str(dtype).removeprefix("torch.")
    try:
        chosen: np.dtype[Any] = np.dtype(dtype)
    except (TypeError, ValueError) as error:
        raise TypeError(allowed) from error
    if chosen.kind not in "iuf":
        raise TypeError(allowed)
    return chosen


def check_nodata_fits(nodata: Nodata, dtype: np.dtype[Any]) -> None:
    if nodata is not None and checked_nodata(nodata.item(), dtype) is None:
        raise ValueError(f"dtype {dtype} cannot hold the image's nodata, {nodata}")


def type_between(own: np.dtype[Any], wanted: np.dtype[Any]) -> np.dtype[Any]:
    """The float in which a result is made, to be `converted` afterwards."""
    return np.promote_types(float_type(own), float_type(wanted))


def converted(values: Array, dtype: np.dtype[Any], nodata: Nodata) -> Array:
    """Rounded and saturated. Missing pixels stay missing, and no other lands on `nodata`."""
    if values.dtype == dtype:
        return values
    xp = array_module(values)
    if dtype.kind == "f":
        largest = float(np.finfo(f"f{min(dtype.itemsize, 8)}").max)
        wide = values.astype(type_between(values.dtype, dtype))
        return xp.where(xp.isfinite(wide), xp.clip(wide, -largest, largest), wide).astype(dtype)

    missing, limits = is_missing(values, nodata), np.iinfo(dtype)
    if nodata is None and missing.any():
        raise ValueError(f"dtype {dtype} cannot hold the image's NaN or infinity: give nodata too")
    highest = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    rounded = xp.clip(xp.rint(values.astype(np.float64)), float(limits.min), float(highest))
    if nodata is not None:
        marker = float(nodata)
        is_above = marker < limits.max and (values > marker) | (marker == limits.min)
        rounded = xp.where(rounded == marker, marker + 2 * is_above - 1, rounded)
        rounded = xp.where(missing, marker, rounded)
    return rounded.astype(dtype)
