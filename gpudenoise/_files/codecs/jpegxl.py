"""JPEG XL, through imagecodecs. Its boxes are kept. imagecodecs writes only sRGB, so the header is
read here, to refuse what would change its colours.
"""

from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs

from ..._arrays.kinds import Sliceable
from ..._backends.types import Array
from ..disk import Workspace
from ..picture import FileError, Picture
from ..whole import Opened, in_memory
from . import boxes

CODESTREAM = b"\xff\x0a"
_HEADER_BYTES = 256
_OTHER_COLOURS = "its colour profile cannot be written back: convert it to PNG or TIFF first"
_STREAM = b"jxlc", b"jxlp"
_OF_THE_OLD_STREAM = b"jxli", b"jxll", b"jbrd"
_DISTANCE = 0.3  # of a lossy file: well under what can be seen
_SIDES = (1, 9), (1, 13), (1, 18), (1, 30)
_ENUM = (0, 0), (1, 0), (2, 4), (18, 6)
_RATIOS = 1, 1.2, 4 / 3, 1.5, 16 / 9, 1.25, 2
_GRAY, _D65, _SRGB_PRIMARIES, _LINEAR, _SRGB_CURVE = 1, 1, 1, 8, 13


class _Header(NamedTuple):
    pixels: int
    bits: int | None = 8  # None for floats
    alphas: int = 0
    is_lossy: bool = True
    curve: int = _SRGB_CURVE  # or _LINEAR
    curve_ends: int = 0  # the bit after its code, if it has one


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data[:_HEADER_BYTES], "little")
        self.taken = 0

    def take(self, count: int = 1) -> int:
        value, self._rest = self._rest & (2**count - 1), self._rest >> count
        self.taken += count
        return value

    def one_of(self, *choices: tuple[int, int]) -> int:
        """Two bits choose an offset, and how many more bits are added to it."""
        offset, count = choices[self.take(2)]
        return offset + self.take(count)


def open_(path: Path, space: Workspace) -> Opened:
    data = path.read_bytes()
    stream, kept = _stream_and_boxes(data)
    header = _header(stream)
    space.admit(header.pixels)
    pixels = imagecodecs.jpegxl_decode(data, keeporientation=False)

    def encoded(new: Array, lossy: bool) -> tuple[bytes, list[tuple[bytes, bytes]]]:
        options: dict[str, Any] = {"distance": _DISTANCE} if lossy else {"lossless": True}
        coded = imagecodecs.jpegxl_encode(
            new, bitspersample=header.bits, usecontainer=True, **options
        )
        return _stream_and_boxes(bytes(coded))

    def save(cleaned: list[Sliceable], target: Path) -> list[str]:
        new = in_memory(cleaned[0])
        coded, own = encoded(new, header.is_lossy)
        if _header(coded).curve != header.curve:  # imagecodecs chooses it by the dtype
            if header.is_lossy:
                coded, own = encoded(new, lossy=False)
            coded = _with_curve(coded, header.curve)
        level = [box for box in own if box[0] == b"jxll"]
        metadata = [box for box in kept[2:] if box[0] not in _OF_THE_OLD_STREAM]
        if kept or level:
            coded = boxes.joined([*own[:2], *level, (b"jxlc", coded), *metadata])
        target.write_bytes(coded)
        return []

    picture = Picture(
        pixels,
        channel_axis=-1 if pixels.ndim == 3 else None,
        alphas=header.alphas,
        ceiling=header.bits and 2**header.bits - 1,
        lossy=header.is_lossy,
        uncarried=("its JPEG XL boxes were not carried over",) if kept else (),
    )
    return Opened([picture], save)


def _stream_and_boxes(data: bytes) -> tuple[bytes, list[tuple[bytes, bytes]]]:
    """The codestream, and the container's other boxes if there is one."""
    if data.startswith(CODESTREAM):
        return data, []
    parts = boxes.split(data)
    pieces = (body[4 * (name == b"jxlp") :] for name, body in parts if name in _STREAM)
    return b"".join(pieces), [box for box in parts if box[0] not in _STREAM]


def _with_curve(stream: bytes, curve: int) -> bytes:
    """Of a lossless stream, whose pixels do not depend on it. Both curves have a code of 4 bits."""
    header = _header(stream)
    if not header.curve_ends:
        raise FileError(_OTHER_COLOURS)
    change = ((header.curve - 2) ^ (curve - 2)) << header.curve_ends - 4
    head = stream[:_HEADER_BYTES]
    return (int.from_bytes(head, "little") ^ change).to_bytes(len(head), "little") + stream[
        len(head) :
    ]


def _header(stream: bytes) -> _Header:
    bits = _Bits(stream)
    bits.take(8 * len(CODESTREAM))
    pixels = _size(bits)
    if bits.take():  # all is as by default
        return _Header(pixels)
    if bits.take():
        bits.take(3)  # the orientation, which the decoder applies
        if bits.take():
            _size(bits)
        if bits.take(2):
            raise FileError("JPEG XL with a preview or an animation is not supported")
    depth = _depth(bits)
    bits.take()
    alphas = bits.one_of((0, 0), (1, 0), (2, 4), (1, 12))
    if alphas > 1 or (alphas and not _is_plain_alpha(bits)):
        raise FileError("JPEG XL with other extra channels than a plain alpha is not supported")
    is_lossy = bool(bits.take())
    if bits.take():  # sRGB
        return _Header(pixels, depth, alphas, is_lossy)
    if not _has_srgb_primaries(bits) or bits.take():
        raise FileError(_OTHER_COLOURS)
    if (curve := bits.one_of(*_ENUM)) not in (_LINEAR, _SRGB_CURVE):
        raise FileError(_OTHER_COLOURS)
    return _Header(pixels, depth, alphas, is_lossy, curve, bits.taken)


def _size(bits: _Bits) -> int:
    is_small = bits.take()

    def side() -> int:
        return 8 * (1 + bits.take(5)) if is_small else bits.one_of(*_SIDES)

    height, ratio = side(), bits.take(3)
    return height * (int(height * _RATIOS[ratio - 1]) if ratio else side())


def _depth(bits: _Bits) -> int | None:
    if not bits.take():
        return bits.one_of((8, 0), (10, 0), (12, 0), (1, 6))
    bits.one_of((32, 0), (16, 0), (24, 0), (1, 6))
    bits.take(4)
    return None


def _is_plain_alpha(bits: _Bits) -> bool:
    if bits.take():
        return True
    kind, _ = bits.one_of(*_ENUM), _depth(bits)
    shift, name = (
        bits.one_of((0, 0), (3, 0), (4, 0), (1, 3)),
        bits.one_of((0, 0), (0, 4), (16, 5), (48, 10)),
    )
    return not (kind or shift or name or bits.take())


def _has_srgb_primaries(bits: _Bits) -> bool:
    has_icc, space = bits.take(), bits.one_of(*_ENUM)
    if has_icc or space > _GRAY or bits.one_of(*_ENUM) != _D65:
        return False
    return space == _GRAY or bits.one_of(*_ENUM) == _SRGB_PRIMARIES
