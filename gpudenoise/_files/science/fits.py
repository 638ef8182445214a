"""FITS, through astropy. Pixels are taken as they are stored, so BSCALE, BZERO and BLANK hold."""

import gzip
import math
import re
from pathlib import Path
from typing import Any

from ..._arrays.kinds import Sliceable
from ..disk import Workspace, is_gzip
from ..picture import Picture
from ..whole import Opened, in_memory, library

# Extensions that describe an image, and are none.
_NOT_IMAGES = re.compile(
    r"DQ|MASK|BPM|FLAGS?|ERR(OR)?|UNCERT|I?VAR.*|WHT|WEIGHT|CTX|CON|SEG.*|WCSDVARR|D2IMARR"
)


def open_(path: Path, space: Workspace) -> Opened:
    fits = library("astropy.io.fits", "fits")
    hdus = space.enter_context(fits.open(path, do_not_scale_image_data=True, memmap=False))
    images = [hdu for hdu in hdus if hdu.is_image and len(hdu.shape) > 1 and min(hdu.shape)]
    images = [hdu for hdu in images if not _NOT_IMAGES.fullmatch(hdu.name)]
    space.admit(sum(math.prod(hdu.shape) for hdu in images))

    def save(cleaned: list[Sliceable], target: Path) -> list[str]:
        notes = []
        for hdu, pixels in zip(images, cleaned, strict=True):
            hdu.data[...] = in_memory(pixels)
            if isinstance(hdu, fits.CompImageHDU) and _is_lossy(hdu):
                hdu.compression_type, hdu.quantize_level, hdu.hcomp_scale = "GZIP_2", 0.0, 0
                notes.append("its lossy compression became a lossless one")
        has_checksums = any("CHECKSUM" in hdu.header for hdu in hdus)
        with gzip.open(target, "wb") if is_gzip(path) else target.open("wb") as file:
            hdus.writeto(file, output_verify="ignore", checksum=has_checksums)
        return notes

    return Opened([_picture(hdu) for hdu in images], save)


def _picture(hdu: Any) -> Picture:
    pixels = hdu.data
    return Picture(
        pixels,
        channel_axis=None,
        nodata=hdu.header.get("BLANK") if pixels.dtype.kind != "f" else None,
        scaling=(hdu.header.get("BSCALE", 1), hdu.header.get("BZERO", 0)),
        uncarried=("its FITS header was not carried over",),
    )


def _is_lossy(hdu: Any) -> bool:
    return bool(hdu.hcomp_scale or (hdu.data.dtype.kind == "f" and hdu.quantize_level))
