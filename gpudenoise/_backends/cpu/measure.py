"""Block means, unlike channels and holes."""

import numpy as np

from ..numpy.measure import measure as measure_with_numpy
from ..pixels import Boxes, Measured, Nodata, float_type, nodata_bits
from ..types import Array
from .processor import Processor, as_native, is_long_double


def measure(cpu: Processor, pixels: Array, nodata: Nodata, boxes: Boxes) -> Measured:
    if is_long_double(pixels):
        return measure_with_numpy(pixels, nodata, boxes)
    pixels = as_native(pixels)
    marker = {"nodata": nodata_bits(nodata, pixels.dtype), "has_nodata": nodata is not None}
    count, channels = len(boxes.corners), pixels.shape[1]
    means, unlike = np.empty((count, channels, *boxes.grid)), np.empty((count, channels), bool)
    if count:
        cpu.kernels.measure_boxes(
            pixels=pixels,
            **marker,
            boxes=boxes.corners,
            size=(boxes.h, boxes.w),
            skip=boxes.skip,
            means=means,
            unlike=unlike,
        )

    holes_by_band = [np.zeros(len(pixels), bool)]

    def find_holes(rows: tuple[int, int]) -> None:
        holes = np.zeros(len(pixels), bool)
        cpu.kernels.find_holes(pixels=pixels, **marker, holes=holes, rows=rows)
        holes_by_band.append(holes)

    if pixels.dtype.kind == "f" or nodata is not None:
        cpu.each_band(find_holes, pixels.shape)
    return Measured(means.astype(float_type(pixels.dtype)), unlike, np.any(holes_by_band, axis=0))
