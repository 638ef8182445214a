"""Filling holes, a plane to a thread."""

import numpy as np

from ..types import Array
from .processor import Processor, as_planes
from .threads import run_all

_OPERATIONS_PER_PIXEL = 100


def fill(cpu: Processor, planes: Array) -> Array:
    result = np.empty(planes.shape, np.float32)
    inputs, outputs = as_planes(planes), as_planes(result)

    def work(i: int) -> None:
        cpu.kernels.fill(plane=inputs[i], out=outputs[i])

    run_all(work, range(len(inputs)), cpu.threads, _OPERATIONS_PER_PIXEL * inputs[0].size)
    return result
