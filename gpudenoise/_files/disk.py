"""Arrays that stay on the disk."""

import math
import tempfile
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._arrays.axes import ChannelAxis
from .._arrays.kinds import Sliceable
from .._backends.types import Array
from .picture import FileError

BAND_BYTES = 2**25  # read or written at once
_IN_MEMORY_BYTES = 2**26


class DiskArray:
    """C-ordered pixels in a file, read and written by slices of step 1.

    A memory map would count every page it has touched as resident, and crash on a full disk.
    """

    chunks = None

    def __init__(self, file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: Any) -> None:
        self._file, self._offset, self.shape, self.dtype = file, offset, shape, np.dtype(dtype)

    def _ranges(self, key: tuple[slice, ...]) -> list[range]:
        whole = (slice(None),) * (len(self.shape) - len(key))
        return [range(n)[s] for n, s in zip(self.shape, key + whole, strict=True)]

    def _runs(self, ranges: list[range], block: Array) -> list[tuple[int, Array]]:
        """Each unbroken run's place in the file, and its bytes in the block."""
        if not block.size:
            return []
        last = max((i for i, r in enumerate(ranges) if len(r) < self.shape[i]), default=0)
        strides = [self.dtype.itemsize * math.prod(self.shape[i + 1 :]) for i in range(last + 1)]
        steps = [
            [i * stride for i in r]
            for r, stride in zip([*ranges[:last], ranges[last][:1]], strides, strict=True)
        ]
        places = [self._offset + sum(parts) for parts in product(*steps)]
        return list(zip(places, block.reshape(len(places), -1).view(np.uint8), strict=True))

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        ranges = self._ranges(key)
        block = np.empty([len(r) for r in ranges], self.dtype)
        for place, run in self._runs(ranges, block):
            self._file.seek(place)
            if self._file.readinto(run) < len(run):  # type: ignore[attr-defined]
                raise FileError("it is truncated")
        return block

    def __setitem__(self, key: tuple[slice, ...], block: Array) -> None:
        for place, run in self._runs(self._ranges(key), np.ascontiguousarray(block, self.dtype)):
            self._file.seek(place)
            self._file.write(run.data)


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def bands(shape: tuple[int, ...], itemsize: int) -> list[tuple[slice, ...]]:
    """Keys that cover an array in order, a bounded number of bytes at a time."""
    axis = next(i for i in range(len(shape)) if itemsize * math.prod(shape[i + 1 :]) <= BAND_BYTES)
    step = BAND_BYTES // max(itemsize * math.prod(shape[axis + 1 :]), 1)
    return [
        (*(slice(i, i + 1) for i in outer), slice(start, start + step))
        for outer in np.ndindex(shape[:axis])
        for start in range(0, shape[axis], step)
    ]


def copy_into(target: Sliceable, source: Sliceable) -> Sliceable:
    for key in bands(source.shape, source.dtype.itemsize):
        target[key] = source[key]
    return target


class Workspace(ExitStack):
    """The open files, the scratch space and the limits of the work on one file."""

    def __init__(
        self,
        folder: Path | None,
        most_pixels: int,
        volume: bool = False,
        channel_axis: ChannelAxis = "auto",
        recipe: str = "",
    ) -> None:
        super().__init__()
        self.recipe = recipe  # differs between runs whose results do
        self.channel_axis = channel_axis  # of arrays that do not name their axes
        self._folder, self._most_pixels, self.volume = folder, most_pixels, volume

    def nested(self, most_pixels: int | None = None) -> "Workspace":
        """One whose files are closed sooner."""
        return Workspace(
            self._folder,
            most_pixels or self._most_pixels,
            self.volume,
            self.channel_axis,
            self.recipe,
        )

    def admit(self, pixels: int) -> None:
        if pixels > self._most_pixels:
            raise FileError(
                f"its header claims {pixels:,} pixels, and the limit is {self._most_pixels:,}; "
                "--max-pixels raises that"
            )

    def opened(self, path: Path, mode: str = "rb") -> IO[bytes]:
        return self.enter_context(path.open(mode))

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Sliceable:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size <= _IN_MEMORY_BYTES:
            return np.zeros(shape, dtype)
        file = self.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
        file.truncate(size)
        return DiskArray(file, 0, shape, dtype)

    def copy(self, array: Sliceable) -> Sliceable:
        return copy_into(self.zeros(array.shape, array.dtype), array)
