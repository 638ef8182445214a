"""The readable reference for the other backends, and the last resort."""

from typing import Any

import numpy as np

from . import average, match, shrink


class NumpyBackend:
    name = "numpy"
    xp: Any = np

    pair_variance = staticmethod(average.pair_variance)
    average = staticmethod(average.average)
    match = staticmethod(match.match)
    shrink = staticmethod(shrink.shrink)
