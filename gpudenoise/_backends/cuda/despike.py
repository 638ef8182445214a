"""Replacing pixels that stand far out from their neighbours."""

import numpy as np

from ..types import Array
from .device import Device, row_blocks, strided_or_none


def despike(
    device: Device, slices: Array, onto: Array | None = None, rotations: Array | None = None
) -> Array:
    depth, channels, h, w = slices.shape
    slices, out = device.in_c_order(slices), device.empty(*slices.shape)
    turns = (
        slices if rotations is None else device.xp.asarray(np.ascontiguousarray(rotations, "f4"))
    )
    device.launch(
        "despike",
        blocks=row_blocks(depth, h, w),
        work=100 * channels,
        args=(
            slices,
            *strided_or_none(onto, slices),
            turns,
            0 if rotations is None else len(rotations),
            channels,
            h,
            w,
            out,
        ),
    )
    return out
