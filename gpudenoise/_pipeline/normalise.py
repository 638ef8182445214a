"""Between a caller's pixels and float32 planes whose noise has variance 1.

Methods see only such planes, so dtype, gain and offset cannot change what they do.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._backends.protocol import Array
from .._noise.colour import mix, mixed
from .._noise.stabilise import Scale
from .arrays import array_module
from .missing import filled


class Normalised(NamedTuple):
    pixels: Array
    scaled: Array  # to noise of variance 1
    planes: Array  # with holes filled, and colours made opponent


@dataclass(frozen=True)
class Normaliser:
    """For the noisy channels of one item. A single scale serves channels that are all alike."""

    scales: tuple[Scale, ...]
    rotation: Array | None

    def normalised(
        self,
        pixels: Array,
        missing: Array | None = None,
        pointwise: Callable[..., None] = operator.call,
    ) -> Normalised:
        """`pointwise` is a backend's, to share out the work."""
        xp = array_module(pixels)
        scaled = xp.empty((len(pixels), len(self.scales), *pixels.shape[2:]), np.float32)
        pointwise(self._scale, pixels, scaled)
        whole = scaled if missing is None else filled(xp, scaled, missing[:, : len(self.scales)])
        if self.rotation is None:
            return Normalised(pixels, scaled, whole)
        planes = xp.empty(scaled.shape, np.float32)
        pointwise(partial(mix, self.rotation), whole, planes)
        return Normalised(pixels, scaled, planes)

    def _scale(self, pixels: Array, out: Array) -> None:
        with np.errstate(all="ignore"):
            for c, scale in enumerate(self.scales):
                scale.forward(array_module(pixels), pixels[:, c], out[:, c])

    def restore(
        self, pixels: Array, scaled: Array, planes: Array, clean: Array, out: Array
    ) -> None:
        """Fills `out` with the pixels, changed as their planes were."""
        xp, change = array_module(pixels), clean - planes
        if self.rotation is not None:
            change = mixed(xp, change, self.rotation.T)
        with np.errstate(all="ignore"):
            for c, scale in enumerate(self.scales):
                steps = scale.backward(xp, pixels[:, c], scaled[:, c], change[:, c])
                served = slice(c, c + 1) if len(self.scales) > 1 else slice(None)
                _saturated_sum(xp, pixels[:, served], steps[:, None], out[:, served])


def _saturated_sum(xp: Any, pixels: Array, steps: Array, out: Array) -> None:
    dtype = pixels.dtype
    if dtype.kind == "f":
        largest = float(np.finfo(f"f{min(dtype.itemsize, 8)}").max)
        xp.clip(steps + pixels, -largest, largest, out=out)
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
