"""What a file holds."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._arrays.axes import Axes, ChannelAxis
from .._arrays.kinds import Sliceable
from .._backends.types import Array

# The length of a palette's path through RGB, up to which it is a ramp. A rainbow has 1530, and a
# quantised photograph many thousands.
_LONGEST_RAMP = 2000
_LARGEST_RAMP_STEP = 100  # the median


class FileError(ValueError):
    """The cause, in words that follow the file's name."""


class UnsupportedError(FileError):
    """It may be a sound image, of a format that cannot be opened here."""


class Placement(NamedTuple):
    """Of a slice that has a file to itself."""

    series: str | None = None
    position: float = 0.0  # along the slice's normal
    number: int = 0  # in the order in which they were taken


@dataclass(frozen=True)
class Picture:
    pixels: Sliceable  # in memory or stored; bool if it has one bit
    channel_axis: ChannelAxis = "auto"
    # A letter for each axis, if the file names them: T, Z, Y and X; C for channels that are each
    # an image of their own, S for colours, and Q for any other.
    names: str | None = None
    lengths: tuple[tuple[str, int], ...] = ()  # of named axes, if `pixels` is but a list of pages
    alphas: int = 0  # the last channels, which are left alone
    floor: int | None = None  # the smallest value, where that is over the dtype's
    ceiling: int | None = None  # the largest value, where that is under the dtype's
    nodata: float | None = None
    transparent: tuple[int, ...] | None = None  # a colour that marks missing pixels
    palette: Array | None = None  # uint8 (entries, 3 or 4), if the pixels are measurements under it
    scaling: tuple[float, float] = (1, 0)  # from stored values to physical ones: factor and offset
    lossy: bool = False
    cmyk: bool = False
    inverted: bool = False  # 0 is white
    icc: bytes | None = None
    exif: bytes | None = None  # without JPEG's "Exif" prefix
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    kept: Any = None  # what only its own format can write back
    uncarried: tuple[str, ...] = ()  # notes on what is lost if it is written afresh
    partial: bool = False  # the file holds other pictures too
    placement: Placement = field(default_factory=Placement)
    notes: list[str] = field(default_factory=list)

    @property
    def axes(self) -> Axes:
        return Axes.of(self.pixels.shape, self.channel_axis, volume=False)

    def plane(
        self,
        name: str,
        *dtypes: str,
        channels: tuple[int, ...] = (1, 3),
        alpha: bool = False,
        cmyk: bool = False,
    ) -> Array:
        """As (H, W) or (H, W, C), for a format that holds one image. Nothing is cut to fit."""
        axes, dtype = self.axes, self.pixels.dtype
        if np.prod(axes.batch) != 1:
            raise FileError(f"it holds {np.prod(axes.batch)} images, and {name} holds one")
        if dtype.name not in dtypes:
            raise FileError(f"it holds {dtype.name}, and {name} would cut that to {dtypes[-1]}")
        if (self.alphas and not alpha) or (self.cmyk and not cmyk):
            raise FileError(f"it holds {'CMYK' if self.cmyk else 'alpha'}, and {name} cannot")
        if axes.channels not in channels and not self.cmyk:
            raise FileError(f"it holds {axes.channels} channels, and {name} cannot")
        pixels = np.moveaxis(axes.read(self.pixels, [(0,) * len(axes.batch)], axes.whole)[0], 0, -1)
        pixels = np.ascontiguousarray(pixels[..., 0] if axes.channels == 1 else pixels, dtype.name)
        return (self.ceiling or np.iinfo(dtype).max) - pixels if self.inverted else pixels

    def without_palette(self) -> "Picture":
        if self.palette is None:
            return self
        indices = np.minimum(self.plane("a palette", "uint8", "uint16"), len(self.palette) - 1)
        alphas = self.palette.shape[1] - 3
        return replace(
            self,
            pixels=self.palette[indices],
            channel_axis=-1,
            alphas=alphas,
            palette=None,
            ceiling=None,
            nodata=None,
        )


def channel_axis_of(names: str) -> int | None:
    return next((names.index(letter) for letter in "SC" if letter in names), None)


def with_palette(picture: Picture, palette: Array) -> Picture:
    """Indices along a ramp are measurements. Any others are a photograph, which becomes RGB."""
    picture = replace(picture, palette=palette, ceiling=ramp_end(palette))
    if picture.ceiling is None:
        picture.notes.append("its palette became RGB")
        return picture.without_palette()
    return picture


def ramp_end(palette: Array) -> int | None:
    """The last index of a palette that is a ramp, less any black padding; else None."""
    end = int(np.flatnonzero(palette[:, :3].any(axis=1)).max(initial=1))
    steps = np.abs(np.diff(palette[: end + 1].astype(int), axis=0)).sum(axis=1)
    if not len(steps) or steps.sum() > _LONGEST_RAMP or np.median(steps) > _LARGEST_RAMP_STEP:
        return None
    return end


class Colours:
    """An array without its alpha, as a call reads and writes a stored array."""

    chunks = None

    def __init__(self, picture: Picture, pixels: Sliceable) -> None:
        self._picture, self._pixels, self.dtype = picture, pixels, pixels.dtype
        axis = picture.axes.channel_axis
        self.shape = tuple(n - picture.alphas * (i == axis) for i, n in enumerate(pixels.shape))

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        block = self._pixels[key]
        if self._picture.transparent is None:
            return block
        marked = (block == self._picture.transparent).all(axis=-1, keepdims=True)
        return np.ma.array(block, mask=np.broadcast_to(marked, block.shape))

    def __setitem__(self, key: tuple[slice, ...], block: Array) -> None:
        picture, before = self._picture, self._pixels
        if picture.ceiling is not None:
            block = np.minimum(block, np.maximum(before[key], picture.ceiling))
        if picture.floor is not None:
            block = np.maximum(block, np.minimum(before[key], picture.floor))
        if picture.transparent is not None:
            block = np.where(
                (block == picture.transparent).all(axis=-1, keepdims=True), before[key], block
            )
        self._pixels[key] = block


# clean(picture, out) denoises the picture into `out`, which starts as a copy of its pixels.
Cleaner: TypeAlias = Callable[[Picture, Sliceable], None]
