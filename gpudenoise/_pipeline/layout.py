"""Which axis of an array is which, and reading and writing boxes of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, TypeAlias

import numpy as np

from .. import _checks
from .._backends.protocol import Array
from .arrays import array_module

ChannelAxis: TypeAlias = int | Literal["auto"] | None
Index: TypeAlias = tuple[int, ...]  # of an item in its batch
Box: TypeAlias = tuple[range, ...]  # along an item's Z, H and W

_MOST_AUTO_CHANNELS = 4


def voxels(box: Box) -> int:
    return math.prod(map(len, box))


def cut(box: Box, sides: tuple[int, ...]) -> Iterator[Box]:
    return product(
        *([r[i : i + n] for i in range(0, len(r), n)] for r, n in zip(box, sides, strict=True))
    )


def within(box: Box, outer: Box) -> tuple[slice, ...]:
    """Selects `box` from the (Z, C, H, W) that covers `outer`."""
    z, y, x = (slice(r.start - o.start, r.stop - o.start) for r, o in zip(box, outer, strict=True))
    return z, slice(None), y, x


@dataclass(frozen=True)
class Layout:
    """An array as a batch of items, each (Z, C, H, W). Z is 1 unless the items are volumes."""

    batch: tuple[int, ...]
    space: tuple[int, ...]  # an item's own axes: two, or three for a volume
    channels: int
    channel_axis: int | None

    @classmethod
    def of(cls, shape: tuple[int, ...], channel_axis: ChannelAxis, volume: bool) -> "Layout":
        ndim, spatial = len(shape), 3 if _checks.flag("volume", volume) else 2
        axis: int | None = None
        if isinstance(channel_axis, str):
            if channel_axis != "auto":
                raise ValueError(
                    f"channel_axis must be 'auto', None or an axis, not {channel_axis!r}"
                )
            if ndim > spatial and shape[-1] <= _MOST_AUTO_CHANNELS:
                axis = ndim - 1
        elif channel_axis is not None:
            axis = _checks.integer("channel_axis", channel_axis, -ndim, ndim - 1) % ndim
        rest = tuple(n for i, n in enumerate(shape) if i != axis)
        if len(rest) < spatial:
            raise ValueError(
                f"image needs {spatial} axes besides its channels, but has shape {shape} "
                f"with channel_axis={channel_axis!r} and volume={volume}"
            )
        return cls(rest[:-spatial], rest[-spatial:], 1 if axis is None else shape[axis], axis)

    @property
    def volume(self) -> bool:
        return len(self.space) == 3

    @property
    def whole(self) -> Box:
        return tuple(map(range, (1, *self.space)[-3:]))

    @property
    def without_channels(self) -> "Layout":
        return replace(self, channels=1, channel_axis=None)

    def indices(self) -> Iterator[Index]:
        """Of the items, unless they are empty."""
        return np.ndindex(self.batch) if voxels(self.whole) * self.channels else iter(())

    def key(self, index: Index, box: Box) -> tuple[slice, ...]:
        """Slices alone, which is all that stored arrays must understand."""
        key = [slice(i, i + 1) for i in index]
        key += [slice(r.start, r.stop) for r in box[-len(self.space) :]]
        if self.channel_axis is not None:
            key.insert(self.channel_axis, slice(0, self.channels))
        return tuple(key)

    def read(self, array: Array, index: Index, box: Box) -> Array:
        """As (Z, C, H, W); a view where the array is in memory."""
        block = array[self.key(index, box)]
        if self.channel_axis is not None:
            block = array_module(block).moveaxis(block, self.channel_axis, -3)
        return block.reshape(len(box[0]), self.channels, len(box[1]), len(box[2]))

    def write(self, array: Array, index: Index, box: Box, block: Array) -> None:
        if self.channel_axis is None:
            block = block[:, 0]
        block = (block if self.volume else block[0])[(None,) * len(index)]
        if self.channel_axis is not None:
            block = array_module(block).moveaxis(block, -3, self.channel_axis)
        array[self.key(index, box)] = block
