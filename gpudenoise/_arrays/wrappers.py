"""Arrays inside other libraries' objects: xarray's, astropy's and Pillow's."""

import copy
import sys
from typing import Any

import numpy as np

_NODATA_ATTRIBUTES = "_FillValue", "missing_value", "nodata"


def is_instance(value: object, module: str, name: str) -> bool:
    """Imports nothing: a module that has not been imported has made no such value."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _is_xarray(value: object) -> bool:
    return is_instance(value, "xarray", "DataArray")


def _is_nddata(value: object) -> bool:
    return is_instance(value, "astropy.nddata", "NDData")


def _is_astropy_masked(value: object) -> bool:
    return is_instance(value, "astropy.utils.masked", "Masked")


def _is_quantity(value: object) -> bool:
    return is_instance(value, "astropy.units", "Quantity")


def contents(value: Any) -> Any:
    """The array inside, masked if the wrapper has a mask. Anything else comes back as it is."""
    if _is_xarray(value):
        return contents(value.data)
    if _is_nddata(value):
        if value.mask is None:
            return value.data
        return np.ma.array(value.data, mask=np.broadcast_to(value.mask, value.data.shape))
    if _is_astropy_masked(value):
        return np.ma.array(contents(value.unmasked), mask=value.mask)
    if _is_quantity(value):
        return value.value
    if is_instance(value, "PIL.Image", "Image") and value.mode in ("P", "PA"):
        raise TypeError("a palette image holds indices, and not intensities: convert('RGB') first")
    return value


def rewrapped(like: Any, result: Any) -> Any:
    """The result in a wrapper like this one, with its coordinates, unit, mask and metadata."""
    if _is_xarray(like):
        return like.copy(data=rewrapped(like.data, result))
    if _is_nddata(like):
        names = "mask", "unit", "wcs", "meta"  # its uncertainty no longer holds
        kept = {name: copy.deepcopy(getattr(like, name)) for name in names}
        return type(like)(np.ma.getdata(result), **kept)
    if _is_astropy_masked(like):
        unmasked = rewrapped(like.unmasked, np.ma.getdata(result))
        return sys.modules["astropy.utils.masked"].Masked(unmasked, mask=like.mask.copy())
    if _is_quantity(like):
        return type(like)(result, like.unit, dtype=result.dtype)
    return result


def declared_nodata(image: Any) -> object:
    """The value that a DataArray's attributes give for missing pixels, if any."""
    if not _is_xarray(image):
        return None
    given = (image.attrs[name] for name in _NODATA_ATTRIBUTES if name in image.attrs)
    return next((np.ravel(value)[0].item() for value in given), None)


def in_terms_of(image: Any, value: Any, name: str) -> Any:
    """Another argument, in the image's unit and in the order of its dimensions."""
    if _is_xarray(value) and _is_xarray(image):
        value = value.transpose(..., *(dim for dim in image.dims if dim in value.dims))
    own_unit = _unit_of(value)
    if own_unit is None:
        return value
    if (unit := _unit_of(image)) is None or not own_unit.is_equivalent(unit):
        raise ValueError(f"{name} is in {own_unit}, and the image is in {unit or 'no unit'}")
    return contents(value) * own_unit.to(unit)


def _unit_of(value: Any) -> Any:
    if _is_xarray(value):
        return _unit_of(value.data)
    return value.unit if _is_quantity(value) or _is_nddata(value) else None
