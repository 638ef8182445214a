"""A weighted mean of two arrays."""

import numpy as np

from ..types import Array
from .processor import Processor


def blend(cpu: Processor, first: Array, second: Array, share: float) -> Array:
    out = np.empty(first.shape, np.float32)

    def work(rows: tuple[int, int]) -> None:
        cpu.kernels.blend(first=first, second=second, share=share, out=out, rows=rows)

    cpu.each_band(work, out.shape)
    return out
