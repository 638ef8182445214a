"""Missing pixels: finding them, filling them while a method runs, and putting them back."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from .._backends.borders import extended, inset
from .._backends.protocol import Array
from .._backends.pyramid import doubled, halved
from .._backends.rectangles import Rect
from .arrays import array_module

_HALVINGS = 4  # beyond about 2^this from a known pixel, a hole is filled with a constant
_SMOOTHINGS = 2
FILL_PERIOD = 2**_HALVINGS
FILL_REACH = 3 * FILL_PERIOD + _SMOOTHINGS


class Block(NamedTuple):
    pixels: Array  # (Z, C, H, W)
    missing: Array | None  # bool, likewise; None where there are none


def checked_nodata(nodata: object, dtype: np.dtype[Any]) -> Any:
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


def as_block(pixels: Array, nodata: Any) -> Block:
    xp, marks = array_module(pixels), []
    if np.ma.isMaskedArray(pixels):
        marks.append(np.ma.getmaskarray(pixels))
        pixels = np.asarray(pixels.data)
    if pixels.dtype.kind == "f" and not (finite := xp.isfinite(pixels)).all():
        marks.append(~finite)
    if nodata is not None:
        marks.append(pixels == nodata)
    missing = None
    for mark in marks:
        if mark.any():
            missing = mark if missing is None else missing | mark
    return Block(pixels, missing)


def filled(xp: Any, slices: Array, missing: Array) -> Array:
    """Holes take the means of the nearest known pixels, so that they make no edge."""
    known = (~missing).astype(np.float32)
    slices = _pulled_and_pushed(xp, xp.where(missing, np.float32(0), slices), known, _HALVINGS)
    for _ in range(_SMOOTHINGS):
        wide = extended(xp, slices, Rect(0, 0, *slices.shape[-2:]).padded(1))
        around = sum(inset(wide, 1, *o) for o in ((0, 1), (0, -1), (1, 0), (-1, 0)))
        slices = xp.where(missing, around * 0.25, slices)
    return slices


def _pulled_and_pushed(xp: Any, sums: Array, weights: Array, halvings: int) -> Array:
    means = sums / xp.maximum(weights, np.float32(1e-6))
    if not halvings:
        return means
    coarse = _pulled_and_pushed(xp, halved(xp, sums), halved(xp, weights), halvings - 1)
    return xp.where(weights > 0, means, doubled(xp, coarse * 2, sums.shape))


def put_back(clean: Array, block: Block, nodata: Any) -> Array:
    """Missing pixels as they were, and no other pixel on the value that marks them."""
    xp, pixels = array_module(clean), block.pixels
    if nodata is not None:
        nearby = pixels
        if pixels.dtype.kind != "f":
            nearby = xp.where(pixels > nodata, clean + 1, clean - 1)
        clean = xp.where(clean == nodata, nearby, clean)
    return clean if block.missing is None else xp.where(block.missing, pixels, clean)
