"""A TIFF's pages, and what each one's tags say about its pixels."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from PIL import Image

from ..._arrays.kinds import Sliceable
from ..._backends.types import Array
from ..disk import Workspace
from ..picture import FileError, Picture, ramp_end
from .segments import is_planar, shape_of

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what matters becomes a FileError

_PHOTOMETRIC = tifffile.PHOTOMETRIC
_UNSUPPORTED = {_PHOTOMETRIC.CFA: "a camera's raw mosaic", _PHOTOMETRIC.CIELAB: "signed CIELAB"}
GDAL_NODATA, XMP, _ORIENTATION = 42113, 700, 274
EXIF_TAGS = 271, 272, _ORIENTATION, 306, 315, 33432  # those that a TIFF and an EXIF block share
_OWN_TAGS = {270: "description", 34665: "EXIF", 34735: "georeferencing"}
_PER_INCH = {2: 1.0, 3: 2.54}  # by resolution unit
_STACK_BYTES = 2**25  # of small pages that are denoised together


class Stack(NamedTuple):
    """Pages that are alike."""

    pages: list[Any]
    length: int  # ImageJ lists only the first page of a very large stack

    @property
    def shape(self) -> tuple[int, ...]:
        return self.length, *shape_of(self.pages[0])

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(str(self.pages[0].parent.byteorder + self.pages[0].dtype.char))

    @property
    def offset(self) -> int | None:
        """Where it lies in the file, if that is in one piece and not compressed."""
        first = self.pages[0]
        in_place = all(
            p.is_final and p.dataoffsets[0] == first.dataoffsets[0] + i * first.nbytes
            for i, p in enumerate(self.pages)
        )
        return first.dataoffsets[0] if in_place else None


def _every_page(pages: Any, seen: set[int]) -> Iterator[Any]:
    """`seen` gathers their offsets."""
    for page in pages:
        if page.offset in seen:
            raise FileError("its pages run in a loop")
        seen.add(page.offset)
        yield page
        yield from _every_page(page.pages or (), seen)


def stacks_of(tiff: Any, space: Workspace, whole: bool = False) -> list[Stack]:
    """Checked. They are volumes if the workspace asks, and else small unless wanted `whole`."""
    file, pages = tiff.filehandle, list(_every_page(tiff.pages, set()))
    if not pages:
        raise FileError("it is truncated, or holds no image")
    claimed = 1
    if tiff.is_imagej and len(pages) == 1:  # one page may stand for a whole stack
        claimed = (tiff.imagej_metadata or {}).get("images", 1)
    space.admit(claimed * sum(math.prod(page.shaped[1:4]) for page in pages))
    file.seek(tiff.pages.next_page_offset)
    ends = [
        offset + size
        for page in pages
        for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True)
    ]
    if (
        file.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize)
        or not ends
        or max(ends) > file.size
    ):
        raise FileError("it is truncated")
    for page in pages:
        if (
            page.photometric in _UNSUPPORTED
            or page.imagedepth > 1
            or page.dtype is None
            or page.dtype.kind not in "biuf"
        ):
            raise FileError(
                f"{_UNSUPPORTED.get(page.photometric, 'its kind of pixel')} is not supported"
            )
    if claimed > 1 and pages[0].is_final:
        if pages[0].dataoffsets[0] + claimed * pages[0].nbytes > file.size:
            raise FileError("it is truncated")
        stacks = [Stack(pages, claimed)]
    else:
        runs = [
            list(run)
            for _, run in groupby(pages, lambda p: (p.hash, str(p.tags.valueof(GDAL_NODATA))))
        ]
        stacks = [
            Stack(part, len(part))
            for run in runs
            for part in _parts(tiff, run, space.volume, whole)
        ]
    return stacks


def _parts(tiff: Any, run: list[Any], volume: bool, whole: bool) -> list[list[Any]]:
    if not volume:
        size = len(run) if whole else max(_STACK_BYTES // max(run[0].nbytes, 1), 1)
        return [run[i : i + size] for i in range(0, len(run), size)]
    with tifffile.TiffFile(Path(tiff.filehandle.path)) as again:  # reading series changes its pages
        series = again.series[0]
        outer, axes = series.shape[: -run[0].ndim], series.axes[: -run[0].ndim]
    if math.prod(outer) != len(run) or "Z" not in axes:
        return [run]
    order = np.moveaxis(np.arange(len(run)).reshape(outer), axes.index("Z"), -1)
    return [[run[i] for i in row] for row in order.reshape(-1, order.shape[-1])]


def palette_of(page: Any) -> Array | None:
    if page.photometric != _PHOTOMETRIC.PALETTE or page.colormap is None:
        return None
    return (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)


def is_photograph(page: Any) -> bool:
    """Whether it has a palette whose indices measure nothing."""
    palette, tiff = palette_of(page), page.parent
    return (
        palette is not None
        and page.dtype != bool
        and ramp_end(palette) is None
        and not (tiff.is_imagej or tiff.is_ome)
    )


def picture_of(page: Any, pixels: Sliceable) -> Picture:
    tags, samples, palette = page.tags, page.samplesperpixel, palette_of(page)
    extras = page.extrasamples or (2,) * (page.photometric == _PHOTOMETRIC.RGB and samples == 4)
    ceiling = None
    if page.dtype.kind == "u" and page.bitspersample < 8 * page.dtype.itemsize:
        ceiling = 2**page.bitspersample - 1
    nodata, dpi, exif = None, None, Image.Exif()
    with suppress(TypeError, ValueError):
        nodata = float(tags.valueof(GDAL_NODATA))
    if "XResolution" in tags and page.resolutionunit in _PER_INCH and min(page.resolution) > 0:
        per_inch = _PER_INCH[page.resolutionunit]
        dpi = page.resolution[0] * per_inch, page.resolution[1] * per_inch
    exif.update(
        {
            code: int(tags[code].value) if code == _ORIENTATION else tags[code].value
            for code in EXIF_TAGS
            if code in tags
        }
    )
    return Picture(
        pixels,
        channel_axis=1 if is_planar(page) else -1,
        alphas=len(extras) - next((i for i, kind in enumerate(extras) if kind), len(extras)),
        ceiling=ceiling if palette is None else ramp_end(palette) or ceiling,
        nodata=nodata,
        palette=palette,
        cmyk=page.photometric == _PHOTOMETRIC.SEPARATED,
        inverted="PhotometricInterpretation" in tags
        and page.photometric == _PHOTOMETRIC.MINISWHITE,
        icc=page.iccprofile,
        exif=exif.tobytes()[6:] if exif else None,
        xmp=xmp if isinstance(xmp := tags.valueof(XMP), bytes) else None,
        dpi=dpi,
        uncarried=tuple(
            f"its {label} was not carried over" for code, label in _OWN_TAGS.items() if code in tags
        ),
    )
