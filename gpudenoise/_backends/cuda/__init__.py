"""The CUDA kernels, through CuPy. An operation to a file, as in kernels/cuda.

Arrays stay on the device. Only `measure` and `describe` make the host wait for it.
"""

from . import (
    adapt,
    average,
    blend,
    correlate,
    describe,
    despike,
    enlarge,
    extend,
    fill,
    halve,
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
    describe = describe.describe
    whiten = whiten.whiten
    fill = fill.fill
    despike = despike.despike
    restore = restore.restore
    extend = extend.extend
    blend = blend.blend
    halve = halve.halve
    enlarge = enlarge.enlarge
    average = average.average
    pair_variance = pair_variance.pair_variance
    adapt = adapt.adapt
    correlate = correlate.correlate
    match = match.match
    shrink = shrink.shrink
    regress = regress.regress
    pursue = pursue.pursue
    share = share.share
