"""Between a caller's pixels and float32 planes whose noise has variance 1.

Methods see only such planes, so dtype, gain and offset cannot change what they do.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._backends.protocol import Array
from .._noise.colour import mixed
from .._noise.stabilise import Scale
from .arrays import array_module


@dataclass(frozen=True)
class Normaliser:
    """For the noisy channels of one item. A single scale serves channels that are all alike."""

    scales: tuple[Scale, ...]
    rotation: Array | None

    def scaled(self, pixels: Array) -> Array:
        planes = array_module(pixels).empty(
            (len(pixels), len(self.scales), *pixels.shape[2:]), np.float32
        )
        with np.errstate(all="ignore"):
            for c, scale in enumerate(self.scales):
                scale.forward(array_module(pixels), pixels[:, c], planes[:, c])
        return planes

    def rotated(self, scaled: Array) -> Array:
        return (
            scaled if self.rotation is None else mixed(array_module(scaled), scaled, self.rotation)
        )

    def planes(self, pixels: Array) -> Array:
        return self.rotated(self.scaled(pixels))

    def restored(self, pixels: Array, scaled: Array, planes: Array, clean: Array) -> Array:
        """The pixels, changed as their planes were, in their own dtype."""
        xp, change = array_module(pixels), clean - planes
        if self.rotation is not None:
            change = mixed(xp, change, self.rotation.T)
        result = xp.empty(pixels.shape, pixels.dtype)
        with np.errstate(all="ignore"):
            for c, scale in enumerate(self.scales):
                steps = scale.backward(xp, pixels[:, c], scaled[:, c], change[:, c])
                served = slice(c, c + 1) if len(self.scales) > 1 else slice(None)
                _saturated_sum(xp, pixels[:, served], steps[:, None], result[:, served])
        return result


def _saturated_sum(xp: Any, pixels: Array, steps: Array, out: Array) -> None:
    dtype = pixels.dtype
    if dtype.kind == "f":
        largest = float(np.finfo(f"f{min(dtype.itemsize, 8)}").max)
        xp.clip(xp.add(steps, pixels, out=out), -largest, largest, out=out)
    elif dtype.itemsize == 8:
        out[...] = _add_wide_integers(xp, pixels, steps)
    else:
        total, limits = steps + pixels, np.iinfo(dtype)
        out[...] = xp.clip(
            xp.rint(total, out=total), float(limits.min), float(limits.max), out=total
        )


def _add_wide_integers(xp: Any, pixels: Array, change: Array) -> Array:
    """A rounded and saturated sum for 64-bit integers, which a float64 cannot hold."""
    steps = xp.rint(xp.clip(change, -(2.0**62), 2.0**62)).astype(np.int64)
    total = pixels + steps.astype(pixels.dtype)  # wraps around where it should saturate
    limits, integer = np.iinfo(pixels.dtype), pixels.dtype.type
    total = xp.where((steps > 0) & (total < pixels), integer(limits.max), total)
    return xp.where((steps < 0) & (total > pixels), integer(limits.min), total)
