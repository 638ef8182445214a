"""Which axis of an array is which, and reading and writing boxes of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from .. import _checks
from .._backends.errors import warn
from .._backends.types import Array
from .kinds import Sliceable, array_module, joined

ChannelAxis: TypeAlias = int | Literal["auto"] | None
Index: TypeAlias = tuple[int, ...]  # of an image in its batch
Box: TypeAlias = tuple[range, ...]  # along an image's Z, H and W
Key: TypeAlias = tuple[slice, ...]  # for each axis of the caller's array

_MOST_AUTO_CHANNELS = 4
_MOST_LIKELY_BANDS = 32
_WINDOW = 32  # slices. More would waste less on margins, and need more memory.
_WINDOW_SLACK = 10  # a stack this much longer than one window costs no more than one with margins


def voxels(box: Box) -> int:
    return math.prod(map(len, box))


def within(box: Box, outer: Box) -> Key:
    """Selects `box` from the (Z, C, H, W) that covers `outer`, or from a stack of such images."""
    z, y, x = (slice(r.start - o.start, r.stop - o.start) for r, o in zip(box, outer, strict=True))
    return slice(None) if box[0] == outer[0] else z, slice(None), y, x


@dataclass(frozen=True)
class Axes:
    """An array as a batch of images, each (Z, C, H, W). Z is 1 unless the images are volumes."""

    batch: tuple[int, ...]
    space: tuple[int, ...]  # an image's own axes: two, or three for a volume
    channels: int
    channel_axis: int | None
    has_windows: bool = False  # whether Z is denoised in `windows`

    @classmethod
    def of(cls, shape: tuple[int, ...], channel_axis: ChannelAxis, volume: bool) -> "Axes":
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
                f"with channel_axis={channel_axis!r}" + (", as a volume or video" if volume else "")
            )
        return cls(rest[:-spatial], rest[-spatial:], 1 if axis is None else shape[axis], axis)

    @property
    def volume(self) -> bool:
        return len(self.space) == 3

    @cached_property
    def whole(self) -> Box:
        return tuple(map(range, self.space if self.volume else (1, *self.space)))

    @property
    def windows(self) -> list[range]:
        """Runs of slices, each of which is denoised at once, with the same margin in any tiling."""
        depth = len(self.whole[0])
        count = max(math.ceil((depth - _WINDOW_SLACK) / _WINDOW), 1) if self.has_windows else 1
        return [range(depth * i // count, depth * (i + 1) // count) for i in range(count)]

    @property
    def without_channels(self) -> "Axes":
        return replace(self, channels=1, channel_axis=None)

    def indices(self) -> list[Index]:
        """Of the images, unless they are empty."""
        return list(np.ndindex(self.batch)) if voxels(self.whole) * self.channels else []

    def key(self, first: Index, last: Index, box: Box) -> Key:
        """Selects a box of the images from `first` to `last`.

        It has slices alone, which is all that a stored array must understand.
        """
        key = [slice(i, j + 1) for i, j in zip(first, last, strict=True)]
        key += [slice(r.start, r.stop) for r in box[-len(self.space) :]]
        if self.channel_axis is not None:
            key.insert(self.channel_axis, slice(0, self.channels))
        return tuple(key)

    def read(self, array: Sliceable, indices: Sequence[Index], box: Box) -> Array:
        """A box of some images, in rising order, stacked as (Z, C, H, W).

        It is a view if the array is in memory and the images are `in_line`.
        """
        if math.prod(_extents(indices)) != len(indices):
            return joined([self.read(array, [index], box) for index in indices])
        block = array[self.key(indices[0], indices[-1], box)]
        if self.channel_axis is not None:
            block = array_module(block).moveaxis(block, self.channel_axis, -3)
        return block.reshape(len(indices) * len(box[0]), self.channels, len(box[1]), len(box[2]))

    def write(self, array: Sliceable, indices: Sequence[Index], box: Box, stacked: Array) -> None:
        """The reverse of `read`."""
        for i, index in enumerate(indices):
            block = stacked if self.volume else stacked[i]
            block = block[(np.newaxis,) * len(index)]
            if self.channel_axis is None:
                block = block[..., 0, :, :]
            else:
                block = array_module(block).moveaxis(block, -3, self.channel_axis)
            array[self.key(index, index, box)] = block


def checked_axes(shape: tuple[int, ...], channel_axis: ChannelAxis, volume: bool) -> Axes:
    """As `Axes.of`, with a warning where "auto" takes what look like bands for an image's width."""
    axes = Axes.of(shape, channel_axis, volume)
    if isinstance(channel_axis, str) and axes.channel_axis is None and axes.batch:
        last, others = shape[-1], min(shape[-3:-1])
        if last * (2 if last <= _MOST_LIKELY_BANDS else 4) <= others:
            warn(
                f"an array of shape {shape} is taken for a batch of images that are {last} pixels "
                "wide. If its last axis holds bands, give channel_axis=-1; else channel_axis=None"
            )
    return axes


def in_line(indices: Sequence[Index]) -> bool:
    """Whether these images follow each other along one axis, and so lie evenly apart."""
    extents = _extents(indices)
    return max(extents, default=1) == math.prod(extents) == len(indices)


def _extents(indices: Sequence[Index]) -> list[int]:
    return [max(along) - min(along) + 1 for along in zip(*indices, strict=True)]
