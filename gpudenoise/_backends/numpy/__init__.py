"""The readable reference for the other backends, and the last resort. An operation to a file."""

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


class NumpyBackend:
    name = "numpy"
    xp: ArrayModule = np

    free_memory = staticmethod(free_host_memory)

    measure = staticmethod(measure.measure)
    describe = staticmethod(describe.describe)
    whiten = staticmethod(whiten.whiten)
    fill = staticmethod(fill.fill)
    despike = staticmethod(despike.despike)
    restore = staticmethod(restore.restore)
    extend = staticmethod(extend.extend)
    blend = staticmethod(blend.blend)
    halve = staticmethod(halve.halve)
    enlarge = staticmethod(enlarge.enlarge)
    average = staticmethod(average.average)
    pair_variance = staticmethod(pair_variance.pair_variance)
    adapt = staticmethod(adapt.adapt)
    correlate = staticmethod(correlate.correlate)
    match = staticmethod(match.match)
    shrink = staticmethod(shrink.shrink)
    regress = staticmethod(regress.regress)
    pursue = staticmethod(pursue.pursue)
    share = staticmethod(share.share)
