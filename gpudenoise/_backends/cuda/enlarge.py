"""Back from half resolution."""

from ..types import Array
from .device import Device, row_blocks, strided, strided_or_none


def enlarge(
    device: Device,
    coarse: Array,
    size: tuple[int, ...],
    *,
    less: Array | None = None,
    share: float = 1.0,
    base: Array | None = None,
) -> Array:
    (depth, channels), (h, w) = coarse.shape[:2], size[-2:]
    out = device.empty(depth, channels, h, w)
    device.launch(
        "enlarge",
        blocks=row_blocks(depth * channels, h, w),
        work=150,
        args=(
            *strided(coarse),
            *strided_or_none(less, coarse),
            *strided_or_none(base, coarse),
            float(share),
            channels,
            h,
            w,
            out,
        ),
    )
    return out
