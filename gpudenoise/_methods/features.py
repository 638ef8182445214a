"""Chen and Krzyzak's features: a patch's mean, and its means on one side of each of 2K lines."""

from functools import cache

import numpy as np

from .._backends.protocol import Backend
from .._backends.rectangles import Rect
from .._backends.types import Array


@cache
def half_patch_filters(side: int) -> Array:
    """(2 side + 1, side, side), each of norm 1. Every line passes through the patch's centre."""
    y, x = np.indices((side, side)) - (side - 1) / 2
    along = np.arange(side) - side / 2
    ends = [(k, side / 2) for k in along] + [(side / 2, -k) for k in along]
    halves = [np.heaviside(np.round(x * v - y * u, 6), 0.5) for v, u in ends]
    filters = np.array([np.ones((side, side)), *halves])
    return (filters / np.linalg.norm(filters, axis=(1, 2), keepdims=True)).astype(np.float32)


def features(backend: Backend, slices: Array, filters: Array, patch: int, step: int) -> Array:
    """Of each patch on the lattice. Filters larger than the patch see its surround too."""
    around = Rect.of(slices).padded((filters.shape[-1] - patch) // 2)
    return backend.correlate(backend.extend(slices, around), backend.xp.asarray(filters), step)
