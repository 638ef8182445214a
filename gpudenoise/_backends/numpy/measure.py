"""Block means, unlike channels and holes."""

import numpy as np

from ..pixels import Boxes, Measured, Nodata, float_type
from ..types import Array


def is_missing(pixels: Array, nodata: Nodata) -> Array:
    """It takes CuPy's arrays too."""
    missing = ~np.isfinite(pixels)
    if nodata is not None:
        missing |= pixels == nodata
    return missing


def measure(pixels: Array, nodata: Nodata, boxes: Boxes) -> Measured:
    count, channels = len(boxes.corners), pixels.shape[1]
    means = np.empty((count, channels, *boxes.grid), float_type(pixels.dtype))
    unlike = np.empty((count, channels), bool)
    missing = is_missing(pixels, nodata)
    for i, (z, y, x, reference) in enumerate(boxes.corners.tolist()):
        box = np.s_[z, :, y : y + boxes.h, x : x + boxes.w]
        known = ~missing[box][reference]
        unlike[i] = ((pixels[box] != pixels[box][reference]) & known).any(axis=(1, 2))
        with np.errstate(all="ignore"):
            floats = pixels[box].astype(means.dtype)
            floats[missing[box]] = np.nan
            means[i] = _block_means(floats, boxes)
    return Measured(means, unlike, np.asarray(missing.any(axis=(1, 2, 3))))


def _block_means(floats: Array, boxes: Boxes) -> Array:
    """Down the columns first. The other backends add in this order, and get the same bytes."""
    h, w = boxes.block
    rows, columns = boxes.grid
    down = np.zeros((len(floats), rows, boxes.w), floats.dtype)
    for v in range(h):
        down += floats[:, v :: h * boxes.skip][:, :rows] / (h * w)
    means = np.zeros((len(floats), rows, columns), floats.dtype)
    for u in range(w):
        means += down[..., u :: w * boxes.skip][..., :columns]
    return means
