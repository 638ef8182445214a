"""Half resolution and back, on the host or the device. White noise keeps its variance."""

from typing import Any

import numpy as np

from .borders import extended
from .protocol import Array
from .rectangles import Rect


def halved(xp: Any, planes: Array) -> Array:
    """Sums of 2x2 pixels, over 2: the signal doubles and the noise stays."""
    h, w = planes.shape[-2:]
    even = extended(xp, planes, Rect(0, 0, h + h % 2, w + w % 2))
    rows = even[..., ::2, :] + even[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) * 0.5


def doubled(xp: Any, coarse: Array, shape: tuple[int, ...]) -> Array:
    """The way back to `shape`, by linear interpolation."""
    *outer, h, w = coarse.shape
    planes = extended(xp, coarse * (0.5 / 16), Rect(0, 0, h, w).padded(1))
    wide, nearest = xp.empty((*outer, h + 2, 2 * w), np.float32), 3 * planes[..., 1:-1]
    wide[..., ::2], wide[..., 1::2] = nearest + planes[..., :-2], nearest + planes[..., 2:]
    fine, nearest = xp.empty((*outer, 2 * h, 2 * w), np.float32), 3 * wide[..., 1:-1, :]
    fine[..., ::2, :], fine[..., 1::2, :] = nearest + wide[..., :-2, :], nearest + wide[..., 2:, :]
    return fine[..., : shape[-2], : shape[-1]]


def with_low_frequencies(xp: Any, fine: Array, coarse: Array, share: float | Array) -> Array:
    """`fine`, moved by `share` of the way to agreeing with `coarse` at half resolution."""
    return fine + doubled(xp, coarse - halved(xp, fine), fine.shape) * share
