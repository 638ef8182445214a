"""To half resolution."""

from ..types import Array
from .device import Device, ceil_div, row_blocks, strided


def halve(device: Device, slices: Array) -> Array:
    depth, channels, h, w = slices.shape
    out = device.empty(depth, channels, ceil_div(h, 2), ceil_div(w, 2))
    device.launch(
        "halve",
        blocks=row_blocks(depth * channels, *out.shape[2:]),
        work=60,
        args=(*strided(slices), channels, h, w, out),
    )
    return out
