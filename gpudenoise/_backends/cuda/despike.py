"""Replacing pixels that stand far out from their neighbours."""

from ..types import Array
from .device import Device, row_blocks, strided_or_none


def despike(device: Device, slices: Array, onto: Array | None = None) -> Array:
    depth, channels, h, w = slices.shape
    out = device.empty(*slices.shape)
    device.launch(
        "despike",
        blocks=row_blocks(depth * channels, h, w),
        work=60,
        args=(device.in_c_order(slices), *strided_or_none(onto, slices), channels, h, w, out),
    )
    return out
