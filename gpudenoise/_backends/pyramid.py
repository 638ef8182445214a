"""Half resolution and back, on the host or the device. White noise keeps its variance."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .rectangles import Rect
from .types import Array

Extend: TypeAlias = Callable[[Array, Rect], Array]  # a backend's operation of that name


def halved(extend: Extend, slices: Array) -> Array:
    """Sums of 2x2 pixels, over 2: the signal doubles and the noise stays."""
    h, w = slices.shape[-2:]
    even = extend(slices, Rect(0, 0, h + h % 2, w + w % 2))
    rows = even[..., ::2, :] + even[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) * 0.5


def doubled(extend: Extend, coarse: Array, shape: tuple[int, ...]) -> Array:
    """The way back to `shape`. Each way, a pixel takes 3/4 of the nearest and 1/4 of the next."""
    *outer, h, w = coarse.shape
    padded = extend(coarse * (0.5 / 16), Rect.of(coarse).padded(1))

    wide = np.empty_like(padded, shape=(*outer, h + 2, 2 * w), order="C")
    nearest = 3 * padded[..., 1:-1]
    wide[..., ::2] = nearest + padded[..., :-2]
    wide[..., 1::2] = nearest + padded[..., 2:]

    fine = np.empty_like(padded, shape=(*outer, 2 * h, 2 * w), order="C")
    nearest = 3 * wide[..., 1:-1, :]
    fine[..., ::2, :] = nearest + wide[..., :-2, :]
    fine[..., 1::2, :] = nearest + wide[..., 2:, :]
    return fine[..., : shape[-2], : shape[-1]]


def with_low_frequencies(extend: Extend, fine: Array, coarse: Array, share: float | Array) -> Array:
    """`fine`, moved by `share` of the way to agreeing with `coarse` at half resolution."""
    return fine + doubled(extend, coarse - halved(extend, fine), fine.shape) * share
