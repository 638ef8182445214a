"""OpenEXR. Each layer's R, G and B, or its Y, are a picture. Alpha, depth and IDs stay."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.kinds import Sliceable
from ..disk import Workspace
from ..picture import FileError, Picture
from ..whole import Opened, in_memory, library

_LOSSLESS = "NO", "RLE", "ZIPS", "ZIP", "PIZ"


def open_(path: Path, space: Workspace) -> Opened:
    exr = library("OpenEXR", "exr")
    pixels, declared = 0, exr.File(str(path), header_only=True).parts
    for part in declared:
        (left, top), (right, bottom) = (map(int, corner) for corner in part.header["dataWindow"])
        pixels += (right - left + 1) * (bottom - top + 1)
        has_levels = "tiles" in part.header and part.header["tiles"].mode != exr.ONE_LEVEL
        if has_levels or part.type() in (exr.deepscanline, exr.deeptile):
            raise FileError("deep or mipmapped OpenEXR is not supported")
    space.admit(pixels)
    file = exr.File(str(path), separate_channels=True)
    if len(file.parts) < len(declared):  # the library leaves out what it cannot read
        raise FileError("it is truncated or damaged")
    layers = [layer for part in file.parts for layer in _layers(part.channels)]

    def save(cleaned: list[Sliceable], target: Path) -> list[str]:
        for layer, colours in zip(layers, cleaned, strict=True):
            for channel, plane in zip(layer, np.moveaxis(in_memory(colours), -1, 0), strict=True):
                channel.pixels[...] = plane
        lossless = [getattr(exr, f"{name}_COMPRESSION") for name in _LOSSLESS]
        lossy = [part for part in file.parts if part.header["compression"] not in lossless]
        for part in lossy:
            part.header["compression"] = exr.ZIP_COMPRESSION
        file.write(str(target))
        return ["its compression became ZIP, which loses nothing"] if lossy else []

    others = sum(len(part.channels) for part in file.parts) > sum(map(len, layers))
    lost = "its attributes and other channels were" if others else "its attributes were"
    pictures = [
        Picture(np.dstack([c.pixels for c in layer]), -1, uncarried=(f"{lost} not carried over",))
        for layer in layers
    ]
    return Opened(pictures, save)


def _layers(channels: dict[str, Any]) -> list[list[Any]]:
    layers = []
    for prefix in sorted({name[: name.rfind(".") + 1] for name in channels}):
        is_vector = prefix + "X" in channels  # as a normal's or a position's
        for letters in "RGB", "rgb", *([] if is_vector else ["Y"]):
            layer = [channels[prefix + c] for c in letters if prefix + c in channels]
            if layer and all(channel.pixels.dtype.kind == "f" for channel in layer):
                layers.append(layer)
    return layers
