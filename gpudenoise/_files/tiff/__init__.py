"""TIFF. A file is copied and only its pixels are replaced, so every tag stays, known or not."""

import math
import os
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from ..._arrays.kinds import Sliceable
from ..disk import DiskArray, Workspace
from ..picture import Cleaner, Picture
from .pages import EXIF_TAGS, XMP, Stack, is_photograph, picture_of, stacks_of
from .segments import GDAL_NODATA, Segments, decode

# GDAL's mark in a cloud-optimised file, and what GDAL itself makes of it after an edit.
_UNEDITED, _EDITED = b"KNOWN_INCOMPATIBLE_EDITION=NO\n ", b"KNOWN_INCOMPATIBLE_EDITION=YES\n"


def _pixels(stack: Stack, path: Path, space: Workspace) -> Sliceable:
    if stack.offset is not None:
        return DiskArray(space.opened(path), stack.offset, stack.shape, stack.dtype)
    pixels = space.zeros(stack.shape, stack.dtype)
    for index, page in enumerate(stack.pages):
        decode(page, pixels, index)
    return pixels


def read(path: Path, space: Workspace) -> Picture:
    """The first pages that are alike."""
    first, *others = stacks_of(space.enter_context(tifffile.TiffFile(path)), space, whole=True)
    picture = replace(picture_of(first, _pixels(first, path, space)), partial=bool(others))
    if is_photograph(first.pages[0]) and first.length == 1:
        picture.notes.append("its palette became RGB")
        return picture.without_palette()
    return picture


def _reason_to_copy(page: Any) -> str | None:
    if page.dtype == bool:
        return "1-bit pages were copied as they are"
    if is_photograph(page):
        return "pages with a palette of classes were copied as they are"
    return None


def images(path: Path, space: Workspace) -> Iterator[Picture]:
    for stack in stacks_of(space.enter_context(tifffile.TiffFile(path)), space):
        if not _reason_to_copy(stack.pages[0]):
            with space.nested() as inner:
                yield picture_of(stack, _pixels(stack, path, inner))


def rewrite(source: Path, target: Path, space: Workspace, clean: Cleaner) -> list[str] | None:
    """Returns notes; or None if it has to be written afresh, as a palette photograph has."""
    tiff: Any = space.enter_context(tifffile.TiffFile(source))
    stacks = stacks_of(tiff, space)
    if len(tiff.pages) == 1 and is_photograph(stacks[0].pages[0]) and not tiff.is_geotiff:
        return None
    reasons = [_reason_to_copy(stack.pages[0]) for stack in stacks]
    shutil.copyfile(source, target)
    with tifffile.TiffFile(target, mode="r+") as copy:
        file: Any = copy.filehandle
        twins = [
            stack
            for stack, reason in zip(stacks_of(copy, space), reasons, strict=True)
            if not reason
        ]
        moved = [page for stack in twins if stack.offset is None for page in stack.pages]
        segments = Segments(file, moved)
        for stack, twin in zip(
            (s for s, reason in zip(stacks, reasons, strict=True) if not reason), twins, strict=True
        ):
            with space.nested() as inner:
                pixels = _pixels(stack, source, inner)
                picture = picture_of(stack, pixels)
                if stack.offset is not None:
                    clean(
                        picture,
                        stack.arranged(DiskArray(file, stack.offset, stack.shape, stack.dtype)),
                    )
                    continue
                clean(picture, stack.arranged(out := inner.copy(pixels)))
                for index, page in enumerate(twin.pages):
                    segments.replace(page, out, index)
        length = segments.finish()
        file.seek(0)
        if moved and (at := file.read(256).find(_UNEDITED)) >= 0:
            file.seek(at)
            file.write(_EDITED)
            reasons.append("it is no longer cloud-optimised; gdal_translate -of COG makes it so")
    os.truncate(target, length)
    return sorted(set(filter(None, reasons)))


def write(picture: Picture, path: Path) -> None:
    axes, pixels, exif = picture.axes, picture.pixels, Image.Exif()
    exif.load(picture.exif or b"")
    tags: list[Any] = [
        (code, "H", 1, value, True)
        if isinstance(value, int)
        else (code, "s", 0, str(value).encode(), True)
        for code, value in exif.items()
        if code in EXIF_TAGS
    ]
    if set(exif) - set(EXIF_TAGS):
        picture.notes.append("of its EXIF, only the camera, date, author and orientation were kept")
    if picture.xmp:
        tags.append((XMP, "B", len(picture.xmp), picture.xmp, True))
    if picture.nodata is not None:
        tags.append((GDAL_NODATA, "s", 0, repr(picture.nodata), True))
    colours, options = axes.channels - picture.alphas, dict[str, Any]()
    photometric = "separated" if picture.cmyk else "rgb" if colours == 3 else "minisblack"
    if picture.palette is not None:
        photometric = "palette"
        options["colormap"] = np.pad(
            picture.palette[:, :3], ((0, 256 - len(picture.palette)), (0, 0))
        ).T * np.uint16(257)
    is_one_page = axes.batch == (1,) and picture.channel_axis != "auto"  # and not an array's axis
    shape = axes.space if is_one_page else axes.batch + axes.space
    if axes.channels > 1:
        shape += (axes.channels,)
        others = colours - {"separated": 4, "rgb": 3}.get(photometric, 1)
        options |= {"planarconfig": "contig", "extrasamples": [0] * others + [2] * picture.alphas}
    tifffile.imwrite(
        path,
        (np.moveaxis(axes.read(pixels, [index], axes.whole)[0], 0, -1) for index in axes.indices()),
        shape=shape,
        dtype=pixels.dtype,
        bigtiff=math.prod(pixels.shape) * pixels.dtype.itemsize > 2**32 - 2**25,
        photometric=photometric,
        iccprofile=picture.icc,
        resolution=picture.dpi,
        extratags=tags,
        **options,
    )
