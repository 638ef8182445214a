"""Bounded memory for the methods that hold hundreds of values per pixel."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._backends.borders import extended
from .._backends.protocol import Array
from .._backends.rectangles import cut


def by_tiles(
    xp: Any, function: Callable[[Array], Array], planes: Array, side: int, margin: int
) -> Array:
    """Applies a function that takes a tile with a margin, and returns it without."""
    result = xp.empty(planes.shape, np.float32)
    h, w = (math.ceil(n / math.ceil(n / side)) for n in planes.shape[-2:])  # of one size
    for tile in cut(planes.shape, h, w):
        result[tile.slices] = function(extended(xp, planes, tile.padded(margin)))
    return result
