"""Between a caller's pixels and float32 planes whose noise has variance 1.

Methods see only such planes, so dtype, gain and offset cannot change what they do.
"""

import math
from typing import Any

import numpy as np

from .._backends.protocol import Array

# Beyond this many sigmas float32 can hardly resolve the noise. Such pixels are clipped for the
# method and get back what was clipped, and so no sum of squares can overflow.
_LARGEST = 2.0**20
_SAMPLE_SIDE = 64  # the offset is the median of a grid of about this many pixels each way

_OPPONENT = np.array([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]])


class Normaliser:
    """For one item (Z, C, H, W), whose channels have the positive noise levels `sigmas`."""

    def __init__(self, xp: Any, pixels: Array, sigmas: Array) -> None:
        self._xp, self._pixels, self._sigmas = xp, pixels, [float(s) for s in sigmas]
        narrow = pixels.dtype.itemsize <= 2 or pixels.dtype == np.float32
        self._dtype = (
            np.float32 if narrow and 1e-30 < min(sigmas) <= max(sigmas) < 1e30 else np.float64
        )
        sz, _, sy, sx = (math.ceil(n / _SAMPLE_SIDE) for n in pixels.shape)
        self._offsets = []
        for c in range(len(sigmas)):
            sample = xp.sort(pixels[::sz, c, ::sy, ::sx].astype(self._dtype).ravel())
            self._offsets.append(sample[len(sample) // 2])
        # Luminance first. Orthonormal after the division by sigma, so the noise stays white even
        # where the channels' levels differ.
        self._rotation = None
        if len(sigmas) == 3:
            balance = np.maximum(min(sigmas) / sigmas, 1e-6)
            self._rotation = np.linalg.qr((_OPPONENT * balance).T)[0].T

    def planes(self, pixels: Array) -> Array:
        """Normalises the item itself, or another picture in its units."""
        planes = self._xp.empty(pixels.shape, np.float32)
        with np.errstate(over="ignore"):
            for c, sigma in enumerate(self._sigmas):
                plane = pixels[:, c].astype(self._dtype)
                plane -= self._offsets[c]
                plane /= sigma
                planes[:, c] = self._xp.clip(plane, -_LARGEST, _LARGEST, out=plane)
        return planes if self._rotation is None else self._mixed(planes, self._rotation)

    def restored(self, change: Array) -> Array:
        """The item plus a change of its planes, in its own dtype."""
        xp, dtype = self._xp, self._pixels.dtype
        if self._rotation is not None:
            change = self._mixed(change, self._rotation.T)
        result = change.astype(self._dtype, copy=False)
        with np.errstate(over="ignore"):
            for c, sigma in enumerate(self._sigmas):
                result[:, c] *= sigma
            if dtype.kind in "iu" and dtype.itemsize == 8:
                return _add_wide_integers(xp, self._pixels, result)
            result += self._pixels
        limits: Any = (
            np.iinfo(dtype) if dtype.kind in "iu" else np.finfo(f"f{min(dtype.itemsize, 8)}")
        )
        if dtype.kind in "iu":
            xp.rint(result, out=result)
        xp.clip(result, float(limits.min), float(limits.max), out=result)
        return result.astype(dtype, copy=False)

    def _mixed(self, planes: Array, matrix: Array) -> Array:
        mixed = self._xp.empty(planes.shape, np.float32)
        for c, (r, g, b) in enumerate(matrix.tolist()):
            mixed[:, c] = r * planes[:, 0] + g * planes[:, 1] + b * planes[:, 2]
        return mixed


def _add_wide_integers(xp: Any, pixels: Array, change: Array) -> Array:
    """A rounded and saturated sum for 64-bit integers, which a float64 cannot hold."""
    steps = xp.rint(xp.clip(change, -(2.0**62), 2.0**62)).astype(np.int64)
    total = pixels + steps.astype(pixels.dtype)  # wraps around where it should saturate
    limits, integer = np.iinfo(pixels.dtype), pixels.dtype.type
    total = xp.where((steps > 0) & (total < pixels), integer(limits.max), total)
    return xp.where((steps < 0) & (total > pixels), integer(limits.min), total)
