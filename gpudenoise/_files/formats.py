"""The formats, how each is recognised, and taking a file from one to another."""

import gzip
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .._arrays.kinds import Sliceable
from . import arrays, pillow, png, pnm, tiff
from .codecs import avif, exr, jpeg2000, jpegxl
from .disk import Workspace, is_gzip
from .picture import Cleaner, FileError, Picture, UnsupportedError
from .science import dicom, fits, mrc, nifti
from .verify import Excerpt, check_converted, check_same
from .whole import Opened, WholeFormat


class Format(NamedTuple):
    suffixes: tuple[str, ...]  # the usual one first
    magic: bytes  # a pattern
    read: Callable[[Path, Workspace], Picture]
    write: Callable[[Picture, Path], None] | None
    holds: tuple[str, ...] = ()  # of a picture's metadata
    rewrite: Callable[[Path, Path, Workspace, Cleaner], list[str] | None] | None = None
    images: Callable[[Path, Workspace], Iterator[Picture]] | None = None  # that `rewrite` cleans


def _whole(
    suffixes: tuple[str, ...], magic: bytes, open_: Callable[[Path, Workspace], Opened]
) -> Format:
    """A format that is written only from a file of its own kind."""
    own = WholeFormat(open_)
    return Format(suffixes, magic, own.read, None, (), own.rewrite, own.images)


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
        tiff.images,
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
        (".zarr",),
        rb"(?!)",
        arrays.read_zarr,
        arrays.write_zarr,
        (),
        arrays.rewrite_zarr,
        arrays.images_of_zarr,
    ),
    "fits": _whole((".fits", ".fit", ".fts", ".fz", ".fits.gz"), rb"SIMPLE  =", fits.open_),
    "dicom": _whole((".dcm",), rb".{128}DICM", dicom.open_),
    "nifti": _whole((".nii", ".nii.gz"), rb".{344}n\+1\0|.{4}n\+2\0", nifti.open_),
    "mrc": _whole((".mrc", ".mrcs"), rb".{208}MAP[ \0]", mrc.open_),
    "exr": _whole((".exr",), rb"v/1\x01", exr.open_),
    "avif": _whole((".avif",), rb".{4}ftypavi[fs]", avif.open_),
    "jpegxl": _whole((".jxl",), rb"\xff\x0a|\0\0\0\x0cJXL ", jpegxl.open_),
    "jpeg2000": _whole((".jp2", ".j2k"), rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ", jpeg2000.open_),
}
_RAW = (  # most of these look like TIFF, whose first page would be a thumbnail
    *(".3fr", ".arw", ".cr2", ".cr3", ".dng", ".erf", ".iiq", ".kdc", ".nef"),
    *(".nrw", ".orf", ".pef", ".raf", ".rw2", ".sr2", ".srw"),
)
# The names of images that cannot be written, nor read unless they are TIFF within.
UNSUPPORTED = (
    *_RAW,
    *(".czi", ".dm3", ".dm4", ".gif", ".hdr", ".heic", ".heif", ".lif", ".nd2", ".psd", ".tga"),
    *(".avi", ".mkv", ".mov", ".mp4"),
    *(".lsm", ".ndpi", ".stk", ".svs"),
)


def format_by_suffix(path: Path) -> str | None:
    return next(
        (name for name, f in FORMATS.items() if path.name.lower().endswith(f.suffixes)), None
    )


def format_by_content(path: Path) -> str | None:
    if path.is_dir():
        return "zarr" if any((path / mark).is_file() for mark in arrays.ZARR_MARKS) else None
    if path.suffix.lower() in _RAW or (path.exists() and not path.is_file()):
        return None
    named = format_by_suffix(path)
    with (
        gzip.open(path) if named in ("fits", "nifti") and is_gzip(path) else path.open("rb") as file
    ):
        head = file.read(4096)
    # A DICOM file may start as a TIFF does. Old MRC files have no mark at all.
    for name in "dicom", *FORMATS:
        if re.match(FORMATS[name].magic, head, re.DOTALL):
            return name
    return "mrc" if named == "mrc" and len(head) > 1024 else None


def _format_of(path: Path) -> str:
    if name := format_by_content(path):
        return name
    if not path.stat().st_size:
        raise FileError("it is empty")
    if path.suffix.lower() in _RAW:
        raise UnsupportedError(
            "a camera's raw file cannot be opened: develop it to a 16-bit TIFF first"
        )
    if path.suffix.lower() in UNSUPPORTED:
        raise UnsupportedError(
            f"{path.suffix} files cannot be opened: convert it to TIFF or .npy first"
        )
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
        notes = _rewritten(own, source, target, space, clean)
        if notes is not None:
            return notes
    if wanted.write is None:
        raise FileError(
            "that format is written only from a file of its own kind and dtype; try TIFF"
        )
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
        if picture.scaling != (1, 0):
            factor, offset = picture.scaling
            picture.notes.append(
                f"its values are as stored: multiply by {factor:g}, and add {offset:g}"
            )
        picture = replace(picture, kept=None)
    if wanted is not own or own is FORMATS["tiff"]:
        picture.notes.extend(picture.uncarried)
    if dtype is None:
        out = space.copy(picture.pixels)
    else:
        picture, out = _for_another_dtype(picture), space.zeros(picture.pixels.shape, dtype)
    clean(picture, out)
    meant = replace(picture, pixels=out)
    wanted.write(meant, target)
    with _for_reading_back(space) as inner:
        check_converted(meant, wanted.read(target, inner))
    return picture.notes


def _rewritten(
    own: Format, source: Path, target: Path, space: Workspace, clean: Cleaner
) -> list[str] | None:
    assert own.rewrite
    assert own.images
    meant: list[Excerpt] = []

    def clean_and_remember(picture: Picture, out: Sliceable) -> None:
        clean(picture, out)
        meant.append(Excerpt.of(out))

    notes = own.rewrite(source, target, space, clean_and_remember)
    if notes is not None:
        with _for_reading_back(space) as inner:
            for excerpt, found in zip(meant, own.images(target, inner), strict=True):
                check_same(excerpt, found)
    return notes


@contextmanager
def _for_reading_back(space: Workspace) -> Iterator[Workspace]:
    try:
        # Its size has been admitted already, in another guise.
        with space.nested(most_pixels=2**62) as inner:
            yield inner
    except (FileError, MemoryError, OSError):
        raise
    except Exception as error:  # decoders raise nearly anything
        raise FileError(
            f"what was written did not read back, and was discarded: {error}"
        ) from error


def _for_another_dtype(picture: Picture) -> Picture:
    """Values keep their units, so whatever is measured against the dtype's range cannot come."""
    has_range = picture.alphas or picture.cmyk or picture.inverted or picture.transparent
    if has_range or picture.palette is not None:
        raise FileError("its alpha, palette or inks would lose their meaning in another dtype")
    if picture.kept is not None:
        picture.notes.append("in another dtype, only its usual metadata was kept")
    return replace(picture, floor=None, ceiling=None, kept=None)
