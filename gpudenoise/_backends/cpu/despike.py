"""Replacing pixels that stand far out from their neighbours."""

import numpy as np

from ..types import Array
from .processor import Processor, or_none


def despike(
    cpu: Processor, slices: Array, onto: Array | None = None, rotations: Array | None = None
) -> Array:
    slices, out = np.ascontiguousarray(slices), np.empty(slices.shape, np.float32)
    turns = np.ascontiguousarray([] if rotations is None else rotations, np.float32)

    def work(rows: tuple[int, int]) -> None:
        cpu.kernels.despike(slices=slices, onto=or_none(onto), rotations=turns, out=out, rows=rows)

    cpu.each_band(work, out.shape)
    return out
