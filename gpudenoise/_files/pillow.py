"""The 8-bit formats, through Pillow: JPEG, WebP and BMP."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

from .disk import Workspace
from .picture import FileError, Picture, with_palette

Image.MAX_IMAGE_PIXELS = None  # Workspace.admit stands in for it
_QUALITY = 95
_EXIF = b"Exif\0\0"
_END_OF_IMAGE = b"\xff\xd9"
_JFIF, _ADOBE, _COMMENT, _SCAN = 0xE0, 0xEE, 0xFE, 0xDA
_CARRIED = 0xE0, 0xE1, 0xE2  # JFIF, EXIF and XMP, and ICC
_LOSSLESS_FRAMES = 0xC3, 0xC7, 0xCB, 0xCF


def metadata_of(image: Image.Image) -> dict[str, Any]:
    info = image.info
    dpi = info.get("dpi")
    return {
        "icc": info.get("icc_profile"),
        "exif": info.get("exif", b"").removeprefix(_EXIF) or None,
        "xmp": info.get("xmp"),
        "dpi": tuple(map(float, dpi)) if dpi and all(n > 0 for n in dpi) else None,
    }


def _read(path: Path, space: Workspace, name: str) -> Picture:
    with Image.open(path, formats=[name]) as image:
        space.admit(image.width * image.height)
        if name == "WEBP" and getattr(image, "n_frames", 1) > 1:
            raise FileError("animated WebP is not supported")
        picture = Picture(
            np.asarray(image),
            alphas=int(image.mode == "RGBA"),
            cmyk=image.mode == "CMYK",
            **metadata_of(image),
        )
        if image.mode == "P":
            return with_palette(picture, np.array(image.getpalette(), np.uint8).reshape(-1, 3))
        return picture


def save_with_metadata(picture: Picture, pixels: Any, file: Any, name: str, **options: Any) -> None:
    if picture.cmyk:
        image = Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    else:
        image = Image.fromarray(pixels)
    if picture.palette is not None:
        image.putpalette(picture.palette[:, :3].tobytes())
    known = {
        "icc_profile": picture.icc,
        "exif": picture.exif and _EXIF + picture.exif,
        "xmp": picture.xmp,
        "dpi": picture.dpi,
    }
    image.save(file, name, **{key: value for key, value in known.items() if value}, **options)


def _segments(data: bytes) -> tuple[list[bytes], bytes]:
    """A JPEG's segments before its first scan, and the rest."""
    segments, at = [], 2
    while (at := data.index(b"\xff", at)) and data[at + 1] != _SCAN:
        end = at + 1 if data[at + 1] == 0xFF else at + 2 + int.from_bytes(data[at + 2 : at + 4])
        segments += [data[at:end]] if end > at + 1 else []
        at = end
    return segments, data[at:]


def _is_metadata(segment: bytes) -> bool:
    """Adobe's segment is not: it says how the colours are coded."""
    return segment[1] == _COMMENT or (_JFIF <= segment[1] <= 0xEF and segment[1] != _ADOBE)


def read_jpeg(path: Path, space: Workspace) -> Picture:
    picture, (segments, scans) = _read(path, space, "JPEG"), _segments(path.read_bytes())
    if any(segment[1] in _LOSSLESS_FRAMES for segment in segments):
        raise FileError("lossless JPEG is not supported")
    kept = [s for s in segments if _is_metadata(s) and s[4:8] != b"MPF\0"]
    if len(kept) < sum(map(_is_metadata, segments)):
        picture.notes.append("the further pictures that follow it in the file were left out")
    elif trailer := scans.partition(_END_OF_IMAGE)[2].strip(b"\0\xff"):
        picture.notes.append(
            f"{len(trailer):,} bytes after its end, such as a video, were left out"
        )
    others = [s for s in kept if s[1] not in _CARRIED]
    uncarried = (
        ("its comments, IPTC and makers' own segments were not carried over",) if others else ()
    )
    return replace(picture, kept=kept, uncarried=uncarried, lossy=True)


def write_jpeg(picture: Picture, path: Path) -> None:
    picture, file = picture.without_palette(), io.BytesIO()
    pixels = picture.plane("JPEG", "uint8", cmyk=True)
    bare = picture if picture.kept is None else Picture(pixels, cmyk=picture.cmyk)
    save_with_metadata(bare, pixels, file, "JPEG", quality=_QUALITY, subsampling=0)
    segments, scan = _segments(file.getvalue())
    if picture.kept is not None:
        segments = picture.kept + [s for s in segments if not _is_metadata(s)]
    path.write_bytes(b"".join([b"\xff\xd8", *segments, scan]))


def read_webp(path: Path, space: Workspace) -> Picture:
    data, at = path.read_bytes(), 12
    if len(data) < 8 + int.from_bytes(data[4:8], "little"):
        raise FileError("it is truncated")
    while (at < len(data) and data[at : at + 3] != b"VP8") or data[at : at + 4] == b"VP8X":
        at += 8 + (int.from_bytes(data[at + 4 : at + 8], "little") + 1) // 2 * 2
    lossy = data[at : at + 4] == b"VP8 "
    return replace(_read(path, space, "WEBP"), kept="lossy" if lossy else None, lossy=lossy)


def write_webp(picture: Picture, path: Path) -> None:
    picture = picture.without_palette()
    pixels = picture.plane(
        "WebP", "uint8", channels=(2, 4) if picture.alphas else (1, 3), alpha=True
    )
    lossy = picture.kept == "lossy"
    save_with_metadata(
        picture,
        pixels,
        path,
        "WEBP",
        lossless=not lossy,
        quality=_QUALITY if lossy else 50,
        exact=True,
    )


def read_bmp(path: Path, space: Workspace) -> Picture:
    return _read(path, space, "BMP")


def write_bmp(picture: Picture, path: Path) -> None:
    pixels = picture.plane("BMP", "uint8", channels=(4,) if picture.alphas else (1, 3), alpha=True)
    if picture.alphas:  # Pillow writes a header that hides the alpha
        path.write_bytes(
            imagecodecs.bmp_encode(pixels, ppm=round((picture.dpi or (96,))[0] / 0.0254))
        )
    else:
        save_with_metadata(picture, pixels, path, "BMP")
