"""The C++ kernels, run over tiles on threads. An operation to a file, as in kernels/cpu.

Tiles that overlap do not depend on the number of threads, and are added up in a fixed order, so the
result does not depend on it either.
"""

import numpy as np

from ..memory import free_host_memory
from ..types import ArrayModule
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
from .processor import Processor


class CpuBackend(Processor):
    name = "cpu"
    xp: ArrayModule = np

    free_memory = staticmethod(free_host_memory)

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
