"""A TIFF page's strips or tiles: decoding them, and putting new ones in their place."""

import copy
import io
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, product
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from ..._arrays.kinds import Sliceable
from ..._backends.types import Array
from ..disk import BAND_BYTES
from ..picture import FileError

GDAL_NODATA = 42113
_OLD_JPEG, _JPEG, _DEFLATE, _APERIO_YCBCR, _LERC = 6, 7, 8, 33003, 34887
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


def nodata_of(page: Any) -> float | None:
    """tifffile's own is 0 for the lowest float32, as GDAL prints it."""
    with suppress(TypeError, ValueError):
        return float(page.tags.valueof(GDAL_NODATA))
    return None


def _fill_value(page: Any, otherwise: float) -> float:
    nodata = nodata_of(page)
    if nodata is None or page.dtype.kind != "f" or not np.isfinite(nodata):
        return otherwise if nodata is None else nodata
    return float(np.clip(nodata, np.finfo(page.dtype).min, np.finfo(page.dtype).max))


def _with_lerc_mask(page: Any, number: int, segment: Array) -> Array:
    """LERC marks missing pixels by itself, and tifffile gives zeros for them."""
    file = page.parent.filehandle
    file.seek(page.dataoffsets[number])
    _, known = imagecodecs.lerc_decode(file.read(page.databytecounts[number]), masks=True)
    if known is None or known.all():
        return segment
    if nodata_of(page) is None and page.dtype.kind != "f":
        raise FileError("its LERC mask cannot be written back, since it declares no nodata value")
    return np.where(known[..., None], segment, _fill_value(page, np.nan)).astype(segment.dtype)


def decode(page: Any, stack: Sliceable, index: int) -> None:
    h, w = page.shaped[2:4]
    if page.compression == _JPEG and is_planar(page):
        page = copy.copy(page)  # tifffile would decode each gray plane as if it were RGB
        page.photometric = tifffile.PHOTOMETRIC.MINISBLACK
        vars(page).pop("decode", None)
    decoded = page.segments(maxworkers=1, buffersize=BAND_BYTES)
    for number, (segment, (plane, _, y, x, _), shape) in enumerate(decoded):
        if segment is None:  # a sparse file leaves it out
            segment = np.full(shape, _fill_value(page, 0), stack.dtype)
        elif page.compression == _LERC:
            segment = _with_lerc_mask(page, number, segment)
        elif page.compression == _APERIO_YCBCR:  # whose tags say RGB
            size = segment.shape[2], segment.shape[1]
            segment = np.asarray(Image.frombytes("YCbCr", size, segment.tobytes()).convert("RGB"))[
                None
            ]
        segment = segment[:, : h - y, : w - x]
        key = _key(
            page, index, plane, slice(y, y + segment.shape[1]), slice(x, x + segment.shape[2])
        )
        stack[key] = segment[None, ..., 0] if is_planar(page) else segment


def _encoded(
    page: Any, stack: Sliceable, index: int, compression: int, predictor: int
) -> Iterator[bytes]:
    """tifffile writes each band as a file of the same layout, whose segments are taken."""
    planes, _, h, w, samples = page.shaped
    height = page.tilelength or min(page.rowsperstrip, h)
    rows = max(BAND_BYTES // (height * w * samples * stack.dtype.itemsize), 1) * height
    options: dict[str, Any] = {
        "photometric": "minisblack",
        "compressionargs": _LOSSLESS.get(compression),
    }
    is_packed = page.bitspersample < 8 * stack.dtype.itemsize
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
            band.astype(band.dtype.name),  # tifffile would pack foreign bytes as they lie
            byteorder=None if is_packed else page.parent.byteorder,  # bits have one order
            rowsperstrip=height,
            compression=compression,
            predictor=predictor,
            bitspersample=page.bitspersample if is_packed else None,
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
                page.dataoffsets,
                page.databytecounts,
                _encoded(page, stack, index, 1, page.predictor),
                strict=True,
            ):
                self._file.seek(offset)
                self._file.write(data[:size])
            return
        compression = page.compression if page.compression in (*_LOSSLESS, _JPEG) else _DEFLATE
        predictor = page.predictor
        segments = _encoded(page, stack, index, compression, predictor)
        try:
            segments = chain([next(segments)], segments)
        except (
            KeyError,
            ValueError,
            NotImplementedError,
        ):  # tifffile does not write all that it reads
            compression, predictor = _DEFLATE, 1
            segments = map(zlib.compress, _encoded(page, stack, index, 1, 1))
        placed = [(self._written(data), len(data)) for data in segments]

        kind, wide = (
            "Tile" if "TileOffsets" in page.tags else "Strip",
            "Q" if page.parent.is_bigtiff else "I",
        )
        for name, values in zip(("Offsets", "ByteCounts"), zip(*placed, strict=True), strict=True):
            page.tags[kind + name].overwrite(values, dtype=wide)
        changes = {"Compression": compression, "Predictor": predictor, "FillOrder": 1}
        if page.compression in (_OLD_JPEG, _JPEG) and compression != _JPEG and page.shaped[-1] == 3:
            changes["PhotometricInterpretation"] = tifffile.PHOTOMETRIC.RGB  # as it was decoded
        for name, value in changes.items():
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
