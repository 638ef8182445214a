"""Files of one image each, as one stored array."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._arrays.axes import Axes
from .._arrays.dtypes import converted
from .._arrays.kinds import Sliceable
from .._arrays.missing import as_floats
from .._backends.pixels import Nodata
from .._backends.types import Array
from .disk import Workspace
from .formats import read
from .picture import Colours, FileError, Picture


class Frames:
    """(N, C, H, W), without alpha. A file is opened each time that it is needed.

    Files that scale their values each in its own way, as PET slices do, are given as floats in the
    units of the first, with NaN for what is missing.
    """

    chunks = None

    def __init__(self, paths: list[Path], space: Workspace) -> None:
        self._paths, self._space, scalings = paths, space, set()
        for path in reversed(paths):
            with space.nested() as own:
                first = read(path, own)
            scalings.add(first.scaling)
        self._scaling, self.is_rescaled = first.scaling, len(scalings) > 1
        self.shape = len(paths), first.axes.channels - first.alphas, *first.axes.space
        self.dtype = np.dtype(np.float64) if self.is_rescaled else first.pixels.dtype
        self.nodata = None if self.is_rescaled else first.nodata

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        frames = [self._frame(path)[(slice(None), *key[1:])].copy() for path in self._paths[key[0]]]
        is_masked = any(np.ma.isMaskedArray(frame) for frame in frames)
        return np.ma.concatenate(frames) if is_masked else np.concatenate(frames)

    def __setitem__(self, key: tuple[slice, ...], block: Array) -> None:
        raise TypeError("the files of a stack are only read")

    def put(self, frame: Array, picture: Picture, out: Sliceable) -> None:
        """Writes a frame (1, C, H, W) in these units to `out`, which is laid out as `picture`."""
        if self.is_rescaled:
            frame = _rescaled(frame, self._scaling, picture.scaling)
            frame = np.where(np.isnan(frame), _planes(picture), frame)
            frame = converted(frame, out.dtype, _nodata_of(picture))
        axes = _colour_axes(picture)
        axes.write(Colours(picture, out), axes.indices(), axes.whole, frame)

    def _frame(self, path: Path) -> Array:
        with self._space.nested() as own:
            picture = read(path, own)
            frame = _planes(picture)
        if frame.shape[1:] != self.shape[1:]:
            raise FileError(f"{path.name} has changed during the run")
        if not self.is_rescaled:
            return frame
        floats = as_floats(frame, _nodata_of(picture)).astype(np.float64)
        return _rescaled(floats, picture.scaling, self._scaling)


def _colour_axes(picture: Picture) -> Axes:
    return replace(picture.axes, channels=picture.axes.channels - picture.alphas)


def _planes(picture: Picture) -> Array:
    axes = _colour_axes(picture)
    return axes.read(Colours(picture, picture.pixels), axes.indices(), axes.whole)


def _nodata_of(picture: Picture) -> Nodata:
    return None if picture.nodata is None else picture.pixels.dtype.type(picture.nodata)


def _rescaled(values: Array, source: tuple[float, float], target: tuple[float, float]) -> Array:
    return (values * source[0] + source[1] - target[1]) / target[0]
