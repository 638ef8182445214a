"""Block means, unlike channels and holes: one launch, and one copy to the host."""

import math

import numpy as np

from ..pixels import PIXEL_TYPES, Boxes, Measured, Nodata, float_type, nodata_bits
from ..types import Array
from .device import Device, strided

_THREADS = 128  # a block has one row, and a large image's sample has rows of 64 pixels


def measure(device: Device, pixels: Array, nodata: Nodata, boxes: Boxes) -> Measured:
    depth, channels, h, w = pixels.shape
    count, (rows, columns) = len(boxes.corners), boxes.grid
    shape = count, channels, rows, columns
    out = device.xp.zeros(math.prod(shape) + count * channels + depth, np.float64)
    can_have_holes = pixels.dtype.kind == "f" or nodata is not None
    corners = device.xp.asarray(boxes.corners)
    device.launch(
        "measure",
        blocks=count * boxes.h + (depth * h if can_have_holes else 0),
        threads=_THREADS,
        work=10 * channels * (w // _THREADS + 16),
        args=(
            *pixel_arguments(pixels, nodata),
            corners,
            count,
            boxes.h,
            boxes.w,
            boxes.skip,
            rows,
            columns,
            out,
        ),
        PIXEL=PIXEL_TYPES.index(pixels.dtype),
    )
    means, unlike, holes = np.split(out.get(), [math.prod(shape), out.size - depth])
    return Measured(
        means.reshape(shape).astype(float_type(pixels.dtype)),
        unlike.reshape(count, channels) > 0,
        holes > 0,
    )


def pixel_arguments(pixels: Array, nodata: Nodata) -> tuple[object, ...]:
    """The first arguments of the kernels `measure`, `whiten` and `restore`."""
    _, channels, h, w = pixels.shape
    bits = np.int64(nodata_bits(nodata, pixels.dtype))
    return *strided(pixels), channels, h, w, bits, nodata is not None
