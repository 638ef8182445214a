"""Filling holes, by pulling the known pixels up a pyramid and pushing their means back down."""

import numpy as np

from ..borders import inset
from ..pixels import FILL_HALVINGS, FILL_SMOOTHINGS
from ..rectangles import Rect
from ..types import Array
from .enlarge import enlarge
from .extend import extend
from .halve import halve


def fill(planes: Array) -> Array:
    holes = np.isnan(planes)
    sums, weights = np.where(holes, np.float32(0), planes), (~holes).astype(np.float32)
    filled = _pulled_and_pushed(sums, weights, FILL_HALVINGS)
    for _ in range(FILL_SMOOTHINGS):
        wide = extend(filled, Rect.of(planes).padded(1))
        around = sum(inset(wide, 1, dy, dx) for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)))
        filled = np.where(holes, around * 0.25, filled)
    return filled


def _pulled_and_pushed(sums: Array, weights: Array, halvings: int) -> Array:
    means = sums / np.maximum(weights, np.float32(1e-6))
    if not halvings:
        return means
    coarse = _pulled_and_pushed(halve(sums), halve(weights), halvings - 1)
    return np.where(weights > 0, means, enlarge(coarse * 2, sums.shape))
