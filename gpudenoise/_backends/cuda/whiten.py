"""From a caller's pixels to planes."""

from collections.abc import Sequence

from ..pixels import PIXEL_TYPES, Nodata, Whitening, whitening_table
from ..types import Array
from .device import Device, row_blocks
from .measure import pixel_arguments


def whiten(device: Device, pixels: Array, nodata: Nodata, whitenings: Sequence[Whitening]) -> Array:
    depth, channels, h, w = pixels.shape
    planes, rotates = len(whitenings[0].scales), whitenings[0].rotation is not None
    table = device.xp.asarray(whitening_table(whitenings, channels))
    out = device.empty(depth, planes, h, w)
    device.launch(
        "whiten",
        blocks=row_blocks(depth, h, w),
        work=100 * channels,
        args=(*pixel_arguments(pixels, nodata), table, len(whitenings), planes, rotates, out),
        PIXEL=PIXEL_TYPES.index(pixels.dtype),
    )
    return out
