"""A weighted mean of two arrays."""

from ..types import Array
from .device import Device, row_blocks, strided


def blend(device: Device, first: Array, second: Array, share: float) -> Array:
    depth, channels, h, w = first.shape
    out = device.empty(*first.shape)
    device.launch(
        "blend",
        blocks=row_blocks(depth * channels, h, w),
        work=50,
        args=(*strided(first), *strided(second), channels, h, w, float(share), out),
    )
    return out
