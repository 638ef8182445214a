"""The readable reference for the other backends, and the last resort."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..memory import free_host_memory
from ..protocol import Array
from . import adapt, average, correlate, match, pursue, regress, shrink


class NumpyBackend:
    name = "numpy"
    xp: Any = np

    free_memory = staticmethod(free_host_memory)
    pair_variance = staticmethod(average.pair_variance)
    average = staticmethod(average.average)
    match = staticmethod(match.match)
    shrink = staticmethod(shrink.shrink)
    adapt = staticmethod(adapt.adapt)
    correlate = staticmethod(correlate.correlate)
    share = staticmethod(pursue.share)
    pursue = staticmethod(pursue.pursue)
    regress = staticmethod(regress.regress)

    def pointwise(self, function: Callable[..., object], *slices: Array) -> None:
        function(*slices)
