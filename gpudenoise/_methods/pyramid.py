"""Half resolution and back. Both keep white noise of variance 1 in the same units."""

from typing import Any

import numpy as np

from .._backends.borders import extended
from .._backends.protocol import Array
from .._backends.rectangles import Rect


def halved(xp: Any, planes: Array) -> Array:
    """Sums of 2x2 pixels, over 2: the signal doubles and the noise stays."""
    h, w = planes.shape[-2:]
    even = extended(xp, planes, Rect(0, 0, h + h % 2, w + w % 2))
    rows = even[:, ::2] + even[:, 1::2]
    return (rows[:, :, ::2] + rows[:, :, 1::2]) * 0.5


def doubled(xp: Any, coarse: Array, shape: tuple[int, ...]) -> Array:
    """The way back to `shape`, by linear interpolation."""
    planes = extended(xp, coarse * 0.5, Rect(0, 0, *coarse.shape[-2:]).padded(1))
    for _ in range(2):
        planes = xp.moveaxis(planes, 1, 2)
        channels, rows, columns = planes.shape
        fine = xp.empty((channels, 2 * rows - 4, columns), np.float32)
        nearest = 0.75 * planes[:, 1:-1]
        fine[:, ::2], fine[:, 1::2] = (
            nearest + 0.25 * planes[:, :-2],
            nearest + 0.25 * planes[:, 2:],
        )
        planes = fine
    return planes[:, : shape[-2], : shape[-1]]


def with_low_frequencies(xp: Any, fine: Array, coarse: Array, share: float) -> Array:
    """`fine`, moved by `share` of the way to agreeing with `coarse` at half resolution."""
    return fine + doubled(xp, (coarse - halved(xp, fine)) * share, fine.shape) if share else fine
