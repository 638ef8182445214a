"""Bounded memory for the methods that hold hundreds of values per pixel."""

import math
from collections.abc import Callable

import numpy as np

from .._backends.protocol import Backend
from .._backends.rectangles import cut
from .._backends.types import Array


def by_tiles(
    backend: Backend, function: Callable[[Array], Array], slices: Array, side: int, margin: int
) -> Array:
    """Applies a function that takes a tile with a margin, and returns it without.

    The tiles are of one size, and at most `side` each way.
    """
    h, w = slices.shape[-2:]
    down, across = math.ceil(h / side), math.ceil(w / side)
    result: Array = backend.xp.empty(slices.shape, np.float32)
    for tile in cut(slices.shape, math.ceil(h / down), math.ceil(w / across)):
        result[tile.slices] = function(backend.extend(slices, tile.padded(margin)))
    return result
