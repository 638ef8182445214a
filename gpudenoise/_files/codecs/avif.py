"""AVIF. Pillow writes its metadata but only 8 lossy bits, and imagecodecs the other way round."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
from PIL import Image

from ..._arrays.kinds import Sliceable
from ..disk import Workspace
from ..picture import FileError, Picture
from ..pillow import metadata_of, save_with_metadata
from ..whole import Opened, in_memory

_QUALITY, _LOSSLESS = 95, 100
_SRGB = 1, 13, 6  # the codes of its primaries, its transfer curve and its matrix
_UNSPECIFIED, _IDENTITY = 2, 0


def open_(path: Path, space: Workspace) -> Opened:
    with Image.open(path, formats=["AVIF"]) as image:
        space.admit(image.width * image.height)
        if getattr(image, "n_frames", 1) > 1:
            raise FileError("animated AVIF is not supported")
        metadata, alphas = metadata_of(image), int(image.mode == "RGBA")
    data = path.read_bytes()
    head = data.partition(b"mdat")[0]
    codes = re.search(rb"colrnclx(.{6})", head, re.DOTALL)
    primaries, transfer, matrix = struct.unpack(">3H", codes[1]) if codes else _SRGB
    flags = data[data.index(b"av1C") + 6]
    bits, is_lossless = 8 + 2 * (flags >> 6 & 1) + 2 * (flags >> 5 & 1), matrix == _IDENTITY

    pixels = imagecodecs.avif_decode(data)
    picture = Picture(
        pixels,
        channel_axis=-1 if pixels.ndim == 3 else None,
        alphas=alphas,
        ceiling=2**bits - 1,
        lossy=not is_lossless,
        **metadata,
    )

    def save(cleaned: list[Sliceable], target: Path) -> list[str]:
        new = in_memory(cleaned[0])
        is_srgb = primaries in (1, _UNSPECIFIED) and transfer in (13, _UNSPECIFIED)
        if bits == 8 and not is_lossless and (is_srgb or picture.icc):
            options: dict[str, Any] = {"quality": _QUALITY, "subsampling": "4:4:4"}
            save_with_metadata(replace(picture, dpi=None), new, target, "AVIF", **options)
        elif any(metadata.values()):
            raise FileError(
                "its metadata cannot be written back with such pixels; --format png can"
            )
        else:
            level = _LOSSLESS if is_lossless else _QUALITY
            options = {"bitspersample": bits, "primaries": primaries, "transfer": transfer}
            target.write_bytes(imagecodecs.avif_encode(new, level, **options))
        return []

    return Opened([picture], save)
