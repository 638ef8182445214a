"""A TIFF page's strips or tiles: decoding them, and putting new ones in their place."""

import io
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import tifffile

from ..._arrays.kinds import Sliceable
from ..disk import BAND_BYTES

_JPEG, _DEFLATE = 7, 8
_LOSSLESS = {
    _DEFLATE: {},
    32946: {},
    1: {},
    5: {},
    32773: {},
    34925: {},
    50000: {},
    50001: {"lossless": True},
    34712: {"reversible": True},
    50002: {"lossless": True},
}
_JPEG_QUALITY = 95


def is_planar(page: Any) -> bool:
    return bool(page.shaped[0] > 1)


def shape_of(page: Any) -> tuple[int, ...]:
    """(samples, H, W) if it is planar, and else (H, W, samples)."""
    planes, _, h, w, samples = page.shaped
    return (planes, h, w) if planes > 1 else (h, w, samples)


def _key(
    page: Any, index: int, plane: int, rows: slice, columns: slice = slice(None)
) -> tuple[slice, ...]:
    planes = (slice(plane, plane + 1),) if is_planar(page) else ()
    return slice(index, index + 1), *planes, rows, columns


def decode(page: Any, stack: Sliceable, index: int) -> None:
    h, w = page.shaped[2:4]
    for segment, (plane, _, y, x, _), shape in page.segments(maxworkers=1, buffersize=BAND_BYTES):
        if segment is None:  # a sparse file leaves it out
            segment = np.full(shape, page.nodata, stack.dtype)
        segment = segment[:, : h - y, : w - x]
        key = _key(
            page, index, plane, slice(y, y + segment.shape[1]), slice(x, x + segment.shape[2])
        )
        stack[key] = segment[None, ..., 0] if is_planar(page) else segment


def _encoded(page: Any, stack: Sliceable, index: int, compression: int) -> Iterator[bytes]:
    """tifffile writes each band as a file of the same layout, whose segments are taken."""
    planes, _, h, w, samples = page.shaped
    height = page.tilelength or min(page.rowsperstrip, h)
    rows = max(BAND_BYTES // (height * w * samples * stack.dtype.itemsize), 1) * height
    options: dict[str, Any] = {
        "photometric": "minisblack",
        "compressionargs": _LOSSLESS.get(compression),
    }
    if samples > 1:
        options["planarconfig"] = "contig"
    if compression == _JPEG:
        options["compressionargs"] = {"level": _JPEG_QUALITY}
        if samples == 3:
            ycbcr = page.photometric == tifffile.PHOTOMETRIC.YCBCR
            options["compressionargs"]["outcolorspace"] = "YCBCR" if ycbcr else "RGB"
            options |= {
                "photometric": "rgb",
                "subsampling": (page.subsampling or (2, 2)) if ycbcr else (1, 1),
            }
    if page.is_tiled:
        options["tile"] = height, page.tilewidth
    for plane, y in product(range(planes), range(0, h, rows)):
        band = stack[_key(page, index, plane, slice(y, y + rows))]
        band = band.reshape((-1, w, samples) if samples > 1 else (-1, w))
        tifffile.imwrite(
            file := io.BytesIO(),
            band,
            byteorder=page.parent.byteorder,
            rowsperstrip=height,
            compression=compression,
            predictor=page.predictor,
            bitspersample=page.bitspersample,
            metadata=None,
            **options,
        )
        with tifffile.TiffFile(io.BytesIO(data := file.getvalue())) as written:
            for offset, size in zip(
                written.pages[0].dataoffsets, written.pages[0].databytecounts, strict=True
            ):
                yield data[offset : offset + size]


def _stays(page: Any) -> bool:
    """Uncompressed pixels keep their place, where ImageJ and others count on finding them."""
    return bool(page.compression == 1 and page.fillorder == 1 and all(page.databytecounts))


class Segments:
    """Writes new segments into the room that these pages' old ones took, and then past the end."""

    def __init__(self, file: Any, pages: Sequence[Any]) -> None:
        self._file = file
        self._free: list[list[int]] = []  # [start, end], last first
        for start, size in sorted(
            pair
            for page in pages
            if not _stays(page)
            for pair in zip(page.dataoffsets, page.databytecounts, strict=True)
        ):
            if self._free and start <= self._free[-1][1]:
                self._free[-1][1] = max(self._free[-1][1], start + size)
            elif size:
                self._free.append([start, start + size])
        self._free.reverse()

    def replace(self, page: Any, stack: Sliceable, index: int) -> None:
        """Any compression that cannot be written back without loss, JPEG apart, becomes Deflate."""
        if _stays(page):
            for offset, size, data in zip(
                page.dataoffsets, page.databytecounts, _encoded(page, stack, index, 1), strict=True
            ):
                self._file.seek(offset)
                self._file.write(data[:size])
            return
        compression = page.compression if page.compression in (*_LOSSLESS, _JPEG) else _DEFLATE
        placed = [
            (self._written(data), len(data)) for data in _encoded(page, stack, index, compression)
        ]
        kind, wide = "Tile" if page.is_tiled else "Strip", "Q" if page.parent.is_bigtiff else "I"
        for name, values in zip(("Offsets", "ByteCounts"), zip(*placed, strict=True), strict=True):
            page.tags[kind + name].overwrite(values, dtype=wide)
        for name, value in ("Compression", compression), ("FillOrder", 1):
            if name in page.tags:
                page.tags[name].overwrite(int(value))

    def _written(self, data: bytes) -> int:
        while self._free and self._free[-1][1] - self._free[-1][0] < len(data):
            self._erase(*self._free.pop())
        if self._free:
            self._file.seek(self._free[-1][0])
            self._free[-1][0] += len(data)
        else:
            self._file.seek(0, io.SEEK_END)
        place: int = self._file.tell()
        self._file.write(data)
        return place

    def _erase(self, start: int, end: int) -> None:
        self._file.seek(start)
        for at in range(start, end, BAND_BYTES):
            self._file.write(bytes(min(BAND_BYTES, end - at)))

    def finish(self) -> int:
        """Erases what is left of the old segments. Returns the length that the file needs."""
        self._file.seek(0, io.SEEK_END)
        length: int = self._file.tell()
        for start, end in self._free:
            if end == length:
                length = start
            else:
                self._erase(start, end)
        return length
