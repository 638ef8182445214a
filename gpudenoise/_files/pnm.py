"""PBM, PGM and PPM. Pillow would rescale by the stated maximum, and cut 16-bit colour."""

import re
from pathlib import Path

import numpy as np
from PIL import Image

from .disk import Workspace
from .picture import FileError, Picture

_NUMBER = rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)"
HEADER = re.compile(rb"P([1-6])" + _NUMBER * 2)
_WITH_MAXIMUM = re.compile(HEADER.pattern + _NUMBER + rb"\s")


def read(path: Path, space: Workspace) -> Picture:
    data = path.read_bytes()
    if data[1:2] in b"14":
        with Image.open(path) as image:
            space.admit(image.width * image.height)
            return Picture(np.asarray(image))
    if not (header := _WITH_MAXIMUM.match(data)) or not 0 < int(header[4]) < 2**16:
        raise FileError("its header is damaged")
    kind, w, h, largest = map(int, header.groups())
    space.admit(w * h)
    shape = (h, w, 3) if kind in (3, 6) else (h, w)
    dtype = np.dtype(">u2" if largest > 255 else "u1")
    body, count = data[header.end() :], int(np.prod(shape))
    if kind < 4:
        values = np.array(re.sub(rb"#.*", b"", body).split()).astype(dtype)
    else:
        values = np.frombuffer(body, dtype, min(len(body) // dtype.itemsize, count))
        if HEADER.match(body[values.nbytes :].lstrip()):
            raise FileError("several images in one PNM file are not supported")
    if len(values) < count:
        raise FileError("it is truncated")
    return Picture(values[:count].reshape(shape), ceiling=largest, kept=(header[0], kind < 4))


def write(picture: Picture, path: Path) -> None:
    picture = picture.without_palette()
    pixels = picture.plane("PNM", "uint8", "uint16")
    largest = picture.ceiling or np.iinfo(pixels.dtype).max
    header, as_text = picture.kept or (
        b"P%d\n%d %d\n%d\n" % (pixels.ndim + 3, *pixels.shape[1::-1], largest),
        False,
    )
    with path.open("wb") as file:
        file.write(header)
        if as_text:
            np.savetxt(file, pixels.reshape(-1, *pixels.shape[2:]), "%d")
        else:
            file.write(pixels.astype(">u2" if largest > 255 else "u1").tobytes())
