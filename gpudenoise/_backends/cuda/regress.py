"""Ridge regression within groups."""

import numpy as np

from ..protocol import Groups, Regressed
from ..types import Array
from .device import Device


def regress(
    device: Device, noisy: Array, current: Array, pilot: Array, groups: Groups, target: float
) -> Regressed:
    noisy, current = device.in_c_order(noisy), device.in_c_order(current)
    depth, channels, h, w = noisy.shape
    layers, rows, columns, size = groups.keys.shape
    sums = device.xp.zeros((3, *noisy.shape), np.int64)
    device.launch(
        "regress",
        blocks=layers * channels * rows * columns,
        work=size * (groups.across.depth * groups.patch**2) ** 2 // 16,
        args=(
            noisy,
            current,
            device.in_c_order(pilot),
            h,
            w,
            device.in_c_order(groups.keys),
            *device.optional(groups.variances, noisy),
            channels,
            *device.across(groups.across, depth, (rows, columns)),
            groups.step,
            groups.radius,
            float(target),
            np.int64(noisy.size),
            sums.view(np.uint64),
        ),
        PATCH=groups.patch,
        DEPTH=groups.across.depth,
        SIZE=size,
    )
    removed, taken, weights = sums.astype(np.float32)
    return Regressed(current - removed / weights, current - taken / weights)
