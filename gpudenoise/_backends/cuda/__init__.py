"""The CUDA kernels, through CuPy. An operation to a file, as in kernels/cuda.

Arrays stay on the device. Only `measure` makes the host wait for it.
"""

from . import (
    adapt,
    average,
    blend,
    correlate,
    extend,
    fill,
    match,
    measure,
    pair_variance,
    pursue,
    regress,
    restore,
    share,
    shrink,
    whiten,
)
from .device import Device
from .probe import working_cupy


class CudaBackend(Device):
    """For the device that is current."""

    name = "cuda"

    def __init__(self) -> None:
        super().__init__(working_cupy())

    measure = measure.measure
    whiten = whiten.whiten
    fill = fill.fill
    restore = restore.restore
    extend = extend.extend
    blend = blend.blend
    average = average.average
    pair_variance = pair_variance.pair_variance
    adapt = adapt.adapt
    correlate = correlate.correlate
    match = match.match
    shrink = shrink.shrink
    regress = regress.regress
    pursue = pursue.pursue
    share = share.share
