"""To half resolution."""

import numpy as np

from ..types import Array
from .processor import Processor


def halve(cpu: Processor, slices: Array) -> Array:
    depth, channels, h, w = slices.shape
    out = np.empty((depth, channels, (h + 1) // 2, (w + 1) // 2), np.float32)
    cpu.each_band(lambda rows: cpu.kernels.halve(slices=slices, out=out, rows=rows), out.shape)
    return out
