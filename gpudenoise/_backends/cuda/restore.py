"""From planes back to a caller's pixels."""

from collections.abc import Sequence

from ..pixels import PIXEL_TYPES, Nodata, Whitening, whitening_table
from ..types import Array
from .device import Device, row_blocks, strided
from .measure import pixel_arguments


def restore(
    device: Device,
    pixels: Array,
    nodata: Nodata,
    whitenings: Sequence[Whitening],
    noisy: Array,
    clean: Array,
    out: Array,
) -> None:
    depth, channels, h, w = pixels.shape
    table = device.xp.asarray(whitening_table(whitenings, channels))
    rotates = whitenings[0].rotation is not None
    device.launch(
        "restore",
        blocks=row_blocks(depth, h, w),
        work=200 * channels,
        args=(
            *pixel_arguments(pixels, nodata),
            table,
            len(whitenings),
            rotates,
            *strided(noisy),
            *strided(clean),
            *strided(out),
        ),
        PIXEL=PIXEL_TYPES.index(pixels.dtype),
    )
