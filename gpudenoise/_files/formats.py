"""The formats, how each is recognised, and taking a file from one to another."""

import re
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from . import arrays, pillow, png, pnm, tiff
from .disk import Workspace
from .picture import Cleaner, FileError, Picture


class Format(NamedTuple):
    suffixes: tuple[str, ...]  # the usual one first
    magic: bytes  # a pattern
    read: Callable[[Path, Workspace], Picture]
    write: Callable[[Picture, Path], None]
    holds: tuple[str, ...] = ()  # of a picture's metadata
    rewrite: Callable[[Path, Path, Workspace, Cleaner], list[str] | None] | None = None


_METADATA = {
    "icc": "ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "dpi": "resolution",
    "nodata": "nodata value",
    "transparent": "transparent colour",
}
_USUAL = "icc", "exif", "xmp", "dpi"
FORMATS = {
    "png": Format((".png",), re.escape(png.SIGNATURE), png.read, png.write, _USUAL),
    "tiff": Format(
        (".tif", ".tiff", ".btf"),
        rb"II[*+]\0|MM\0[*+]",
        tiff.read,
        tiff.write,
        (*_USUAL, "nodata"),
        tiff.rewrite,
    ),
    "jpeg": Format(
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        rb"\xff\xd8\xff",
        pillow.read_jpeg,
        pillow.write_jpeg,
        _USUAL,
    ),
    "webp": Format((".webp",), rb"RIFF....WEBP", pillow.read_webp, pillow.write_webp, _USUAL[:3]),
    "bmp": Format(
        (".bmp",),
        rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
        pillow.read_bmp,
        pillow.write_bmp,
        ("dpi",),
    ),
    "pnm": Format((".pnm", ".pgm", ".ppm", ".pbm"), pnm.HEADER.pattern, pnm.read, pnm.write),
    "npy": Format((".npy",), rb"\x93NUMPY", arrays.read_npy, arrays.write_npy),
    "zarr": Format(
        (".zarr",), rb"(?!)", arrays.read_zarr, arrays.write_zarr, (), arrays.rewrite_zarr
    ),
}
_RAW = (  # most of these look like TIFF, whose first page would be a thumbnail
    *(".3fr", ".arw", ".cr2", ".cr3", ".dng", ".erf", ".iiq", ".nef"),
    *(".nrw", ".orf", ".pef", ".raf", ".rw2", ".sr2", ".srw"),
)
# The names of images that cannot be written, nor read unless they are TIFF within.
UNSUPPORTED = (
    *_RAW,
    *(".avif", ".exr", ".gif", ".hdr", ".heic", ".heif", ".j2k", ".jp2", ".jxl", ".psd", ".tga"),
    *(".czi", ".dcm", ".dm3", ".dm4", ".fit", ".fits", ".fts", ".lif", ".mrc", ".nd2", ".nii"),
    *(".lsm", ".ndpi", ".stk", ".svs"),
)


def format_by_suffix(path: Path) -> str | None:
    return next((name for name, f in FORMATS.items() if path.suffix.lower() in f.suffixes), None)


def format_by_content(path: Path) -> str | None:
    if path.is_dir():
        return "zarr" if any((path / mark).is_file() for mark in arrays.ZARR_MARKS) else None
    if path.suffix.lower() in _RAW or (path.exists() and not path.is_file()):
        return None
    with path.open("rb") as file:
        head = file.read(4096)
    return next((name for name, f in FORMATS.items() if re.match(f.magic, head, re.DOTALL)), None)


def _format_of(path: Path) -> str:
    if name := format_by_content(path):
        return name
    if not path.stat().st_size:
        raise FileError("it is empty")
    if path.suffix.lower() in _RAW:
        raise FileError("a camera's raw file cannot be opened: develop it to a 16-bit TIFF first")
    if path.suffix.lower() in UNSUPPORTED:
        raise FileError(f"{path.suffix} files cannot be opened: convert it to TIFF or .npy first")
    raise FileError(f"it is none of {', '.join(FORMATS)}")


def read(path: Path, space: Workspace) -> Picture:
    return FORMATS[_format_of(path)].read(path, space)


def cleaned(
    source: Path,
    target: Path,
    name: str | None,
    dtype: str | None,
    space: Workspace,
    clean: Cleaner,
) -> list[str]:
    """Writes `target` in the format `name` and with `dtype`, or as the source is. Returns notes."""
    own = FORMATS[_format_of(source)]
    wanted = FORMATS[name] if name else own
    if dtype is not None:
        with space.nested() as inner:
            dtype = None if own.read(source, inner).pixels.dtype.name == dtype else dtype
    if wanted is own and own.rewrite and dtype is None:
        notes = own.rewrite(source, target, space, clean)
        if notes is not None:
            return notes
    picture = own.read(source, space)
    if picture.pixels.dtype == bool:
        if wanted is not own or dtype:
            raise FileError("a 1-bit image is only copied, and not to another format or dtype")
        shutil.copyfile(source, target)
        return ["a 1-bit image was copied as it is"]
    if picture.partial:
        raise FileError("it holds several unlike images, which only its own format can hold")
    if wanted is not own:
        lost = [
            label
            for key, label in _METADATA.items()
            if getattr(picture, key) is not None and key not in wanted.holds
        ]
        picture.notes.extend(f"its {label} has no place in {name}" for label in lost)
        picture = replace(picture, kept=None)
    if wanted is not own or own is FORMATS["tiff"]:
        picture.notes.extend(picture.uncarried)
    if dtype is None:
        out = space.copy(picture.pixels)
    else:
        picture, out = _for_another_dtype(picture), space.zeros(picture.pixels.shape, dtype)
    clean(picture, out)
    wanted.write(replace(picture, pixels=out), target)
    return picture.notes


def _for_another_dtype(picture: Picture) -> Picture:
    """Values keep their units, so whatever is measured against the dtype's range cannot come."""
    has_range = picture.alphas or picture.cmyk or picture.inverted or picture.transparent
    if has_range or picture.palette is not None:
        raise FileError("its alpha, palette or inks would lose their meaning in another dtype")
    if picture.kept is not None:
        picture.notes.append("in another dtype, only its usual metadata was kept")
    return replace(picture, ceiling=None, kept=None)
