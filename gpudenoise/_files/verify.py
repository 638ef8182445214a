"""Reading an output back before it is published. It must hold what we meant to write."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays.kinds import Sliceable
from .._backends.types import Array
from .picture import FileError, Picture

_WHOLE = 2**18  # values. Of a larger array, some boxes are compared.
_SIDE = 64
_PLACES = (0.0, 0.31, 0.62, 1.0)  # of the boxes along every axis; and again, crosswise
_LOSSY_MEAN, _LOSSY_SPREAD = 0.02, 0.25  # of the largest value: the error's mean, and its RMS


class Excerpt(NamedTuple):
    """Enough of an array to tell whether another is the same."""

    shape: tuple[int, ...]
    dtype: str
    boxes: list[Array]

    @staticmethod
    def of(pixels: Sliceable) -> "Excerpt":
        boxes = [np.array(pixels[key]) for key in _keys(pixels.shape)]
        return Excerpt(tuple(pixels.shape), pixels.dtype.name, boxes)


def _keys(shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
    if math.prod(shape) <= _WHOLE:
        return [tuple(slice(0, n) for n in shape)]
    longest = np.argsort(shape)[-2:]
    sides = [min(n, _SIDE if axis in longest else 4) for axis, n in enumerate(shape)]
    keys = []
    for place in _PLACES:
        for crosswise in False, True:
            shares = [1 - place if crosswise and axis % 2 else place for axis in range(len(shape))]
            starts = [
                round(s * (n - side)) for s, n, side in zip(shares, shape, sides, strict=True)
            ]
            keys.append(tuple(slice(a, a + side) for a, side in zip(starts, sides, strict=True)))
    return keys


def check_same(meant: Excerpt, found: Picture) -> None:
    _compare(meant, Excerpt.of(found.pixels), found.lossy)


def check_converted(meant: Picture, found: Picture) -> None:
    """Another format may arrange the same picture otherwise."""
    is_array = found.channel_axis == "auto" and found.palette is None
    is_shown_alike = meant.inverted == found.inverted or is_array
    if meant.pixels.shape == found.pixels.shape and is_shown_alike:
        return check_same(Excerpt.of(meant.pixels), found)
    ours, theirs = meant.axes, found.axes
    if (ours.space, math.prod(ours.batch)) != (theirs.space, math.prod(theirs.batch)):
        raise _mismatch(f"its shape is {found.pixels.shape}, and not {meant.pixels.shape}")
    for last in False, True:
        a, b = (_colours_in_a_corner(picture, last) for picture in (meant, found))
        a = np.broadcast_to(a, b.shape) if len(a) == 1 else a  # gray may have become RGB
        _compare(Excerpt.of(a), Excerpt.of(b), found.lossy)


def _colours_in_a_corner(picture: Picture, last: bool) -> Array:
    """(C, h, w) of the first image's first corner or the last one's last, as it is shown."""
    axes = picture.axes
    box = (
        range(1),
        *(range(n)[-4 * _SIDE :] if last else range(n)[: 4 * _SIDE] for n in axes.space),
    )
    block = axes.read(picture.pixels, [tuple((n - 1) * last for n in axes.batch)], box)[0]
    if picture.palette is not None:
        indices = np.minimum(block[0], len(picture.palette) - 1)
        return np.moveaxis(picture.palette[indices, :3], -1, 0)
    block = block[: axes.channels - picture.alphas]
    return (picture.ceiling or np.iinfo(block.dtype).max) - block if picture.inverted else block


def _compare(meant: Excerpt, found: Excerpt, lossy: bool) -> None:
    if meant[:2] != found[:2]:
        raise _mismatch(f"it is {found.dtype} {found.shape}, and not {meant.dtype} {meant.shape}")
    for a, b in zip(meant.boxes, found.boxes, strict=True):
        if np.array_equal(a, b, equal_nan=a.dtype.kind == "f"):
            continue
        if not lossy or (np.isfinite(a) != np.isfinite(b)).any():
            raise _mismatch("its pixels differ")
        known = np.isfinite(a)
        error = b[known].astype(float) - a[known]
        peak = max(float(abs(a[known].astype(float)).max()), 1 if a.dtype.kind == "f" else 255)
        if abs(error.mean()) > _LOSSY_MEAN * peak or error.std() > _LOSSY_SPREAD * peak:
            raise _mismatch("its pixels differ by more than its compression explains")


def _mismatch(how: str) -> FileError:
    return FileError(f"what was written did not read back, and was discarded: {how}")
