"""From a caller's pixels to planes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..pixels import LARGEST_SCALED, Curve, Linear, Nodata, Whitening, float_type
from ..types import Array
from .measure import is_missing


def whiten(pixels: Array, nodata: Nodata, whitenings: Sequence[Whitening]) -> Array:
    depth, _, h, w = pixels.shape
    planes = np.empty((depth, len(whitenings[0].scales), h, w), np.float32)
    with np.errstate(all="ignore"):
        for z, whitening in slices_of(whitenings):
            for p, scale in enumerate(whitening.scales):
                channel = pixels[z, whitening.channels[p]]
                planes[z, p] = np.where(is_missing(channel, nodata), np.nan, scaled(channel, scale))
            if whitening.rotation is not None:
                planes[z] = rotated(planes[z], whitening.rotation)
    return planes


def slices_of(whitenings: Sequence[Whitening]) -> Iterator[tuple[slice, Whitening]]:
    """Each with the slices that it is for."""
    for z, whitening in enumerate(whitenings):
        yield slice(z, None, len(whitenings)), whitening


def working_type(pixels: Array, scale: Linear) -> type[np.floating[Any]]:
    return float_type(pixels.dtype) if 1e-30 < scale.sigma < 1e30 else np.float64


def scaled(pixels: Array, scale: Linear | Curve) -> Array:
    if isinstance(scale, Curve):
        return np.interp(pixels.astype(np.float64), scale.knots, scale.values).astype(np.float32)
    real = working_type(pixels, scale)
    plane = (pixels.astype(real) - real(scale.offset)) / real(scale.sigma)
    return plane.clip(-LARGEST_SCALED, LARGEST_SCALED).astype(np.float32)


def rotated(planes: Array, matrix: Array) -> Array:
    """Applies a 3 x 3 matrix along axis 1. It takes CuPy's arrays too."""
    result = np.empty_like(planes, np.float32, "C")
    for p, (a, b, c) in enumerate(matrix.tolist()):
        result[:, p] = a * planes[:, 0] + b * planes[:, 1] + c * planes[:, 2]
    return result
