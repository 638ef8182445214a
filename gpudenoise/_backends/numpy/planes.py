"""Small tools on the last two axes of an array."""

import numpy as np

from ..borders import extended
from ..protocol import Array
from ..rectangles import Rect


def excerpt(planes: Array, rect: Rect, margin: int) -> Array:
    """`rect` and a margin in C order, mirrored where that leaves the image."""
    return np.ascontiguousarray(extended(np, planes, rect.padded(margin)))


def box_sum(planes: Array, size: int, step: int = 1) -> Array:
    """The sums of the size x size squares that fit, their corners `step` apart."""
    h, w = planes.shape[-2] - size + 1, planes.shape[-1] - size + 1
    columns = planes[..., :h:step, :].copy()
    for k in range(1, size):
        columns += planes[..., k : k + h : step, :]
    sums = columns[..., :w:step].copy()
    for k in range(1, size):
        sums += columns[..., k : k + w : step]
    return sums
