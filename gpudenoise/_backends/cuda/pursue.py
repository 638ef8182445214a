"""Support-agnostic Bayesian matching pursuit."""

import numpy as np

from ..protocol import MOST_ATOMS, Dictionary, Pursuit, reference_grid
from ..types import Array
from .device import WARP, Device, ceil_div

_WARPS = 2  # in a block; each has one patch, and needs much shared memory
_FIXED_ONE = 2.0**30  # as in kernels/cuda/fixed_point.h


def pursue(
    device: Device, plane: Array, dictionary: Dictionary, prior: float, shared: Array | None = None
) -> Pursuit:
    rows, columns = reference_grid(plane.shape, dictionary.patch, 1)
    supports = device.empty(rows, columns, MOST_ATOMS, dtype=np.int32)
    removed = device.xp.zeros(plane.shape, np.int64)
    device.launch(
        "pursue",
        blocks=ceil_div(rows * columns, _WARPS),
        threads=_WARPS * WARP,
        work=40 * len(dictionary.atoms) + 2000,
        args=(
            device.in_c_order(plane),
            plane.shape[1],
            rows,
            dictionary.atoms,
            dictionary.columns,
            dictionary.gram,
            float(prior),
            *device.optional(shared, dictionary.gram),
            supports,
            removed.view(np.uint64),
        ),
        PATCH=dictionary.patch,
        ATOMS=len(dictionary.atoms),
    )
    return Pursuit(supports, removed.astype(np.float32) / _FIXED_ONE)
