"""What counts as an image, and which of its axes is which."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .. import _checks
from .._backends.protocol import Array

ChannelAxis = int | Literal["auto"] | None

_MOST_AUTO_CHANNELS = 4


def array_module(array: object) -> Any:
    """CuPy for a CuPy array and NumPy for anything else, without importing CuPy."""
    cupy = sys.modules.get("cupy")
    return cupy if isinstance(array, getattr(cupy, "ndarray", ())) else np


def to_module(array: Array, xp: Any) -> Array:
    """The array on the host or on the device, copied only if it is not there."""
    if array_module(array) is xp:
        return array
    if xp is np:
        return array.get()
    # A device has neither foreign byte orders nor long doubles.
    return xp.asarray(np.ascontiguousarray(array, f"{array.dtype.kind}{min(array.itemsize, 8)}"))


def as_image(image: object, name: str = "image") -> Array:
    """A NumPy or CuPy array of finite real numbers, with at least two axes."""
    library = type(image).__module__.partition(".")[0]
    if library in ("torch", "dask"):
        raise TypeError(f"{name} must be a NumPy or CuPy array; convert the {library} array first")
    if np.ma.is_masked(image):
        raise ValueError(f"{name} has masked pixels, which are not supported; fill them first")
    array: Array = image
    if array_module(image) is np:
        try:
            array = np.asarray(image)
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be an array of integers or floats, not of {array.dtype}")
    if array.ndim < 2:
        raise ValueError(f"{name} must have at least 2 axes, not shape {array.shape}")
    if array.dtype.kind == "f" and array.size:
        ends = float(array.min()), float(array.max())
        if not np.isfinite(ends).all():
            raise ValueError(f"{name} must be finite, but holds NaN or infinity; fill those first")
    return array


@dataclass(frozen=True)
class Layout:
    """An array as a batch of items, each (Z, C, H, W). Z is 1 unless the items are volumes."""

    batch: tuple[int, ...]
    channels: int
    channel_axis: int | None
    volume: bool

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
        return cls(rest[:-spatial], 1 if axis is None else shape[axis], axis, volume)

    def indices(self) -> Iterator[tuple[int, ...]]:
        return np.ndindex(self.batch)

    def item(self, array: Array, index: tuple[int, ...]) -> Array:
        """A view, so it can be written to."""
        if self.channel_axis is None:
            array = array[..., None, :, :]
        else:
            array = array_module(array).moveaxis(array, self.channel_axis, -3)
        return array[index] if self.volume else array[index][None]


def sigma_table(sigma: object, layout: Layout) -> Array:
    """The caller's sigma as float64 (*batch, channels), on the host."""
    table = (*layout.batch, layout.channels)
    if layout.channel_axis is None:
        shapes = {(): "a number", layout.batch: "one per image"}
    else:
        shapes = {(): "a number", table: "one per image and channel", table[-1:]: "one per channel"}
    allowed = " or ".join(f"{what} (shape {shape})" for shape, what in shapes.items() if shape)
    allowed = "sigma must be None or a number" + (allowed and f" or {allowed}")
    try:
        values = np.asarray(to_module(sigma, np))
    except ValueError as error:
        raise ValueError(f"{allowed}, not {sigma!r}") from error
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{allowed}, not {sigma!r}")
    if layout.channel_axis is None and values.shape == table:
        values = values[..., 0]  # one per channel, of one channel
    if values.shape not in shapes:
        raise ValueError(f"{allowed}, not of shape {values.shape}")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"sigma must be finite and at least 0, not {sigma}")
    values = values.astype(np.float64)
    return np.broadcast_to(values[..., None] if layout.channel_axis is None else values, table)


def check_out(out: Array, image: Array) -> None:
    xp = array_module(image)
    if not isinstance(out, xp.ndarray):
        raise TypeError(f"out must be a {xp.__name__} array like image, not {type(out).__name__}")
    if out.shape != image.shape or out.dtype != image.dtype:
        raise ValueError(
            f"out must have the image's shape {image.shape} and dtype {image.dtype}, "
            f"not {out.shape} and {out.dtype}"
        )
    if xp is np and not out.flags.writeable:
        raise ValueError("out must be writeable")
