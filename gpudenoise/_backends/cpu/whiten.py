"""From a caller's pixels to planes."""

from collections.abc import Sequence

import numpy as np

from ..numpy.whiten import whiten as whiten_with_numpy
from ..pixels import Nodata, Whitening, nodata_bits, whitening_table
from ..types import Array
from .processor import Processor, as_native, is_long_double


def whiten(cpu: Processor, pixels: Array, nodata: Nodata, whitenings: Sequence[Whitening]) -> Array:
    if is_long_double(pixels):
        return whiten_with_numpy(pixels, nodata, whitenings)
    depth, _, h, w = pixels.shape
    planes = np.empty((depth, len(whitenings[0].scales), h, w), np.float32)
    given = pixel_arguments(pixels, nodata, whitenings)
    cpu.each_band(lambda rows: cpu.kernels.whiten(**given, planes=planes, rows=rows), pixels.shape)
    return planes


def pixel_arguments(
    pixels: Array, nodata: Nodata, whitenings: Sequence[Whitening]
) -> dict[str, object]:
    """Those that the kernels `whiten` and `restore` both take."""
    pixels = as_native(pixels)
    return {
        "pixels": pixels,
        "nodata": nodata_bits(nodata, pixels.dtype),
        "has_nodata": nodata is not None,
        "table": whitening_table(whitenings, pixels.shape[1]),
        "images": len(whitenings),
        "rotates": whitenings[0].rotation is not None,
    }
