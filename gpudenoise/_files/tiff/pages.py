"""A TIFF's pages, and what each one's tags say about its pixels."""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from PIL import Image

from ..._arrays.kinds import Sliceable
from ..._backends.types import Array
from ..disk import Workspace
from ..picture import FileError, Picture, channel_axis_of, ramp_end
from ..views import Unflattened
from .segments import GDAL_NODATA, is_planar, nodata_of, shape_of

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what matters becomes a FileError

_PHOTOMETRIC = tifffile.PHOTOMETRIC
_UNSUPPORTED = {_PHOTOMETRIC.CFA: "a camera's raw mosaic", _PHOTOMETRIC.CIELAB: "signed CIELAB"}
XMP, _ORIENTATION = 700, 274
EXIF_TAGS = 271, 272, _ORIENTATION, 306, 315, 33432  # those that a TIFF and an EXIF block share
_OWN_TAGS = {270: "description", 34665: "EXIF", 34735: "georeferencing"}
_PER_INCH = {2: 1.0, 3: 2.54}  # by resolution unit
_STACK_BYTES = 2**25  # of small pages that are denoised together


class Stack(NamedTuple):
    """Pages that are alike."""

    pages: list[Any]
    length: int  # some files list only the first page of a stack
    outer: tuple[int, ...] = ()  # the axes that the pages lie along, if the file has several
    names: str = ""  # of those
    lengths: tuple[
        tuple[str, int], ...
    ] = ()  # of the axes that the file names, if it is only pages

    @property
    def shape(self) -> tuple[int, ...]:
        return self.length, *shape_of(self.pages[0])

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(str(self.pages[0].parent.byteorder + self.pages[0].dtype.char))

    def arranged(self, pixels: Sliceable) -> Sliceable:
        """From `shape` to the series' own."""
        return Unflattened(pixels, self.outer) if self.outer else pixels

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
    """Checked. Long runs of plain pages are cut, unless they are a volume or wanted `whole`."""
    file, pages = tiff.filehandle, list(_every_page(tiff.pages, set()))
    if not pages:
        raise FileError("it is truncated, or holds no image")
    space.admit(sum(math.prod(page.shaped[1:4]) for page in pages))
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
    stacks, lengths = _series(tiff, pages, space)
    taken = {page.offset for stack in stacks for page in stack.pages}
    rest = (page for page in pages if page.offset not in taken)
    for _, alike in groupby(rest, lambda page: (page.hash, str(page.tags.valueof(GDAL_NODATA)))):
        run = list(alike)
        size = len(run) if whole or space.volume else max(_STACK_BYTES // max(run[0].nbytes, 1), 1)
        stacks += [
            Stack(run[i : i + size], len(run[i : i + size]), lengths=lengths)
            for i in range(0, len(run), size)
        ]
    return stacks


def _series(
    tiff: Any, pages: list[Any], space: Workspace
) -> tuple[list[Stack], tuple[tuple[str, int], ...]]:
    """Those of ImageJ, OME, MetaMorph and tifffile that are more than a plain list of pages.

    And the names and lengths of the axes of the others.
    """
    if not (tiff.is_imagej or tiff.is_ome or tiff.is_stk or tiff.is_shaped):
        return [], ()
    lengths: list[tuple[str, int]] = []
    stacks, by_offset = [], {page.offset: page for page in pages}
    with tifffile.TiffFile(Path(tiff.filehandle.path)) as again:  # reading series changes its pages
        for series in (level for each in again.series for level in each.levels):
            inner = series.keyframe.ndim
            outer, names = series.shape[:-inner], series.axes[:-inner]
            length = math.prod(outer)
            if not (series.is_truncated or "C" in names or space.volume) or series.is_multifile:
                lengths += zip(names, outer, strict=True)
                continue
            own = [by_offset.get(page.offset) if page else None for page in series.pages]
            if None in own or length < 2 or len(own) not in (1, length):
                continue
            first: Any = own[0]
            if len(own) < length:
                space.admit(length * math.prod(first.shaped[1:4]))
                if (
                    not first.is_final
                    or first.dataoffsets[0] + length * first.nbytes > tiff.filehandle.size
                ):
                    raise FileError("it is truncated")
            stacks.append(Stack(own, length, outer, re.sub("[^TZC]", "Q", names)))
    return stacks, tuple(lengths)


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


def picture_of(stack: Stack, pixels: Sliceable) -> Picture:
    page = stack.pages[0]
    picture = _picture_of_pages(page, pixels)
    if not stack.outer:
        return replace(picture, lengths=stack.lengths)
    inner = "SYX" if is_planar(page) else "YXS" if page.samplesperpixel > 1 else "YX"
    names = stack.names + inner
    return replace(
        picture, pixels=stack.arranged(pixels), names=names, channel_axis=channel_axis_of(names)
    )


def _picture_of_pages(page: Any, pixels: Sliceable) -> Picture:
    tags, samples, palette = page.tags, page.samplesperpixel, palette_of(page)
    extras = page.extrasamples or (2,) * (page.photometric == _PHOTOMETRIC.RGB and samples == 4)
    ceiling = None
    if page.dtype.kind == "u" and page.bitspersample < 8 * page.dtype.itemsize:
        ceiling = 2**page.bitspersample - 1
    dpi, exif = None, Image.Exif()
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
        nodata=nodata_of(page),
        lossy=page.compression == tifffile.COMPRESSION.JPEG,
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
