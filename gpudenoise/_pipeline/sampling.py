"""The sample from which everything global is found: noise, range and thresholds."""

import math
import sys
from typing import Any

import numpy as np

from .._backends.protocol import Array
from .arrays import array_module, joined, library_of
from .layout import Box, Index, Layout, voxels
from .missing import as_block

_PIXELS = 2**20  # an item up to this size is its own sample
_SIDE = 64
_IRRATIONAL = 1.22074408460576 ** -np.arange(1.0, 4.0)  # steps of a sequence that leaves no gaps


def sample_boxes(layout: Layout, items: int = 1) -> list[tuple[int, Box]]:
    """Each with the number of its item, where several are sampled as one."""
    whole = layout.whole
    if items * voxels(whole) <= _PIXELS:
        return [(item, whole) for item in range(items)]
    extent = np.array([items * len(whole[0]), len(whole[1]), len(whole[2])])
    sides = np.minimum((1, _SIDE, _SIDE), extent)
    places = (0.5 + np.arange(math.ceil(_PIXELS / sides.prod()))[:, None] * _IRRATIONAL) % 1
    corners = np.unique((places * (extent // sides)).astype(np.int64), axis=0) * sides
    boxes: list[tuple[int, Box]] = []
    for z, y, x in corners.tolist():
        item, z = divmod(z, len(whole[0]))
        boxes.append((item, (range(z, z + 1), range(y, y + sides[1]), range(x, x + sides[2]))))
    return boxes


def sample_of(array: Array, layout: Layout, indices: list[Index], nodata: Any = None) -> Array:
    """Blocks (B, C, h, w) as floats, with NaN for missing pixels. They stay on their device."""
    parts = [layout.read(array, indices[i], box) for i, box in sample_boxes(layout, len(indices))]
    if library_of(array) == "dask":
        parts = list(sys.modules["dask"].compute(*parts))
    masked = any(map(np.ma.isMaskedArray, parts))
    pixels, missing = as_block(np.ma.concatenate(parts) if masked else joined(parts), nodata)
    narrow = pixels.dtype.itemsize <= 2 or pixels.dtype == np.float32
    with np.errstate(over="ignore"):
        floats = pixels.astype(np.float32 if narrow else np.float64, copy=False)
    return (
        floats
        if missing is None
        else array_module(floats).where(missing, floats.dtype.type("nan"), floats)
    )


def quantiles(values: Array, shares: list[float]) -> list[float]:
    """Of the finite values; zeros if there are none."""
    xp = array_module(values)
    finite = xp.isfinite(values)
    ordered, count = xp.sort(xp.where(finite, values, np.inf).ravel()), int(finite.sum())
    return [float(ordered[round(share * (count - 1))]) if count else 0.0 for share in shares]
