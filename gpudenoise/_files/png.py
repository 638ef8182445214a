"""PNG. Pillow would cut 16-bit colour to 8 bits, so whole bytes go through imagecodecs.

The chunks that do not describe the pixels are written back as they were.
"""

import io
import logging
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import imagecodecs
import numpy as np
from PIL import Image

from .._backends.types import Array
from .disk import Workspace
from .picture import FileError, Picture, with_palette
from .pillow import metadata_of

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())  # libpng warns of interlacing

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_Chunks: TypeAlias = list[tuple[bytes, bytes]]
_GRAY, _PALETTE, _ALPHA = 0, 3, 4
_PIXEL_CHUNKS = b"IHDR", b"IDAT", b"IEND"
_CARRIED_CHUNKS = b"PLTE", b"tRNS", b"iCCP", b"eXIf", b"pHYs"  # to other formats, or noted
_PALETTE_CHUNKS = b"PLTE", b"tRNS", b"bKGD", b"hIST"
_INCH = 0.0254


def _split(data: bytes) -> _Chunks:
    chunks: _Chunks = []
    at = len(SIGNATURE)
    while not chunks or chunks[-1][0] != b"IEND":
        end = at + 8 + int.from_bytes(data[at : at + 4])
        if end + 4 > len(data):
            raise FileError("it is truncated")
        if zlib.crc32(data[at + 4 : end]) != int.from_bytes(data[end : end + 4]):
            raise FileError("it is damaged: a checksum is wrong")
        chunks.append((data[at + 4 : at + 8], data[at + 8 : end]))
        at = end + 4
    return chunks


def _joined(chunks: _Chunks) -> bytes:
    return SIGNATURE + b"".join(
        len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)
        for kind, body in chunks
    )


def read(path: Path, space: Workspace) -> Picture:
    data = path.read_bytes()
    w, h, bits, kind = struct.unpack(">IIBB", data[16:26].ljust(10, b"\0"))
    space.admit(w * h)
    chunks = _split(data)
    found = dict(chunks)
    if b"acTL" in found:
        raise FileError("animated PNG is not supported")
    kept, key = [chunk for chunk in chunks if chunk[0] not in _PIXEL_CHUNKS], found.get(b"tRNS")
    with Image.open(io.BytesIO(data)) as image:
        if bits < 8 or kind == _PALETTE:
            pixels = np.asarray(image, bool if bits == 1 else np.uint8)
        else:
            pixels = imagecodecs.png_decode(_joined([c for c in chunks if c[0] in _PIXEL_CHUNKS]))
        metadata: dict[str, Any] = metadata_of(image) | {"exif": found.get(b"eXIf")}
    picture = Picture(pixels, alphas=int(bool(kind & _ALPHA)), kept=(bits, kept), **metadata)
    if others := sorted({name.decode() for name, _ in kept if name not in _CARRIED_CHUNKS}):
        picture = replace(picture, uncarried=(f"its {', '.join(others)} were not carried over",))
    if bits == 1:
        return picture
    if kind == _PALETTE:
        palette = np.frombuffer(found[b"PLTE"], np.uint8).reshape(-1, 3)
        if key:
            palette = np.column_stack(
                [palette, np.frombuffer(key.ljust(len(palette), b"\xff"), np.uint8)[: len(palette)]]
            )
        picture = with_palette(picture, palette)
        if picture.palette is None:
            return replace(
                picture, kept=(8, [c for c in kept if c[0] not in (*_PALETTE_CHUNKS, b"sBIT")])
            )
        return picture
    if bits < 8:
        picture = replace(picture, pixels=pixels // (255 // (2**bits - 1)), ceiling=2**bits - 1)
    colour = tuple(np.frombuffer(key, ">u2").tolist()) if key else ()
    if len(colour) == 1:
        return replace(picture, nodata=colour[0])
    return replace(picture, transparent=colour or None)


def _packed(pixels: Array, bits: int, kind: int) -> _Chunks:
    """For what imagecodecs does not write: palettes, and less than a byte."""
    h, w = pixels.shape
    rows = np.packbits(
        np.unpackbits(pixels[..., None], axis=2)[..., 8 - bits :].reshape(h, -1), axis=1
    )
    header = struct.pack(">IIBBBBB", w, h, bits, kind, 0, 0, 0)
    return [
        (b"IHDR", header),
        (b"IDAT", zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes())),
        (b"IEND", b""),
    ]


def _described(picture: Picture) -> _Chunks:
    """The metadata of a picture from another format."""
    chunks: _Chunks = []
    if picture.icc:
        chunks.append((b"iCCP", b"profile\0\0" + zlib.compress(picture.icc)))
    if picture.palette is not None:
        chunks.append((b"PLTE", picture.palette[:, :3].tobytes()))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif))
    if picture.xmp:
        chunks.append((b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + picture.xmp))
    if picture.dpi:
        chunks.append((b"pHYs", struct.pack(">IIB", *(round(n / _INCH) for n in picture.dpi), 1)))
    return chunks


def write(picture: Picture, path: Path) -> None:
    if picture.pixels.dtype != np.uint8:
        picture = picture.without_palette()
    pixels = picture.plane(
        "PNG", "uint8", "uint16", channels=(2, 4) if picture.alphas else (1, 3), alpha=True
    )
    bits, others = picture.kept or (8, _described(picture))
    if picture.palette is not None or bits < 8:
        header, *rest = _packed(pixels, bits, _GRAY if picture.palette is None else _PALETTE)
    else:
        chunks = _split(bytes(imagecodecs.png_encode(pixels)))
        header, *rest = (chunk for chunk in chunks if chunk[0] in _PIXEL_CHUNKS)
    path.write_bytes(_joined([header, *others, *rest]))
