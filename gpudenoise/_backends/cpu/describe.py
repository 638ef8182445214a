"""The statistics of 8x8 blocks."""

import numpy as np

from ..blocks import FIELDS, Described, planes_described
from ..numpy.describe import describe as describe_with_numpy
from ..pixels import Nodata, nodata_bits
from ..types import Array
from .processor import Processor, as_native, is_long_double
from .threads import run_all

_BLOCKS_AT_ONCE = 1024


def describe(cpu: Processor, pixels: Array, nodata: Nodata, corners: Array) -> Described:
    if is_long_double(pixels):
        return describe_with_numpy(pixels, nodata, corners)
    pixels, count = as_native(pixels), len(corners)
    table = np.empty((planes_described(pixels.shape[1]), count, FIELDS))

    def work(first: int) -> None:
        cpu.kernels.describe(
            pixels=pixels,
            nodata=nodata_bits(nodata, pixels.dtype),
            has_nodata=nodata is not None,
            corners=corners,
            blocks=(first, min(first + _BLOCKS_AT_ONCE, count)),
            out=table,
        )

    run_all(work, range(0, count, _BLOCKS_AT_ONCE), cpu.threads, operations=0)
    return Described.of(table)
