"""The statistics of 8x8 blocks: one launch, and one copy to the host."""

from ..blocks import FIELDS, Described, planes_described
from ..pixels import PIXEL_TYPES, Nodata
from ..types import Array
from .device import Device, ceil_div
from .measure import pixel_arguments

_THREADS = 64  # small blocks, so that a few thousand threads reach every multiprocessor


def describe(device: Device, pixels: Array, nodata: Nodata, corners: Array) -> Described:
    planes, count = planes_described(pixels.shape[1]), len(corners)
    table = device.empty(planes, count, FIELDS, dtype=float)
    device.launch(
        "describe",
        blocks=ceil_div(planes * count, _THREADS),
        threads=_THREADS,
        work=5000,
        args=(*pixel_arguments(pixels, nodata), device.xp.asarray(corners), count, table),
        PIXEL=PIXEL_TYPES.index(pixels.dtype),
    )
    return Described.of(device.xp.asnumpy(table))
