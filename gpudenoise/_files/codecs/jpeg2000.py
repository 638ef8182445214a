"""JPEG 2000, through imagecodecs. Every box is kept, and only the codestream is replaced."""

import struct
from pathlib import Path

import imagecodecs

from ..._arrays.kinds import Sliceable
from ..disk import Workspace
from ..picture import FileError, Picture
from ..whole import Opened, in_memory
from . import boxes

CODESTREAM = b"\xff\x4f\xff\x51"
_CODING_STYLE = b"\xff\x52"
_LOSSY_DECIBELS = 50


def open_(path: Path, space: Workspace) -> Opened:
    data = path.read_bytes()
    is_bare = data.startswith(CODESTREAM)
    parts = [(b"jp2c", data)] if is_bare else boxes.split(data)
    header, streams = (
        dict(parts).get(b"jp2h", b""),
        [body for name, body in parts if name == b"jp2c"],
    )
    if len(streams) != 1 or b"pclr" in dict(boxes.split(header)):
        raise FileError("JPEG 2000 with a palette, or with several pictures, is not supported")

    (stream,) = streams
    right, bottom, left, top = struct.unpack_from(">4I", stream, 8)
    space.admit((right - left) * (bottom - top))
    count = int.from_bytes(stream[40:42])
    components = {stream[42 + 3 * c : 45 + 3 * c] for c in range(count)}
    (depth, *sampling), *unlike = components
    if unlike or sampling != [1, 1]:
        raise FileError("JPEG 2000 whose channels differ in depth or size is not supported")
    bits, is_signed, is_reversible = (depth & 127) + 1, depth > 127, _is_reversible(stream)

    def save(cleaned: list[Sliceable], target: Path) -> list[str]:
        coded = imagecodecs.jpeg2k_encode(
            in_memory(cleaned[0]),
            None if is_reversible else _LOSSY_DECIBELS,
            codecformat="j2k",
            bitspersample=bits,
            reversible=is_reversible,
            planar=False,
        )
        new = [(name, bytes(coded) if name == b"jp2c" else body) for name, body in parts]
        target.write_bytes(coded if is_bare else boxes.joined(new))
        return []

    picture = Picture(
        imagecodecs.jpeg2k_decode(stream),
        channel_axis=-1 if count > 1 else None,
        alphas=int(count in (2, 4)),
        floor=-(2 ** (bits - 1)) if is_signed else None,
        ceiling=2 ** (bits - is_signed) - 1,
        lossy=not is_reversible,
        uncarried=() if is_bare else ("its JPEG 2000 boxes were not carried over",),
    )
    return Opened([picture], save)


def _is_reversible(stream: bytes) -> bool:
    at = 2
    while stream[at : at + 2] != _CODING_STYLE:
        at += 2 + int.from_bytes(stream[at + 2 : at + 4])
        if at >= len(stream):
            raise FileError("it is truncated")
    return stream[at + 13] == 1
