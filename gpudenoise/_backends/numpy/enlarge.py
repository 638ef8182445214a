"""Back from half resolution."""

import numpy as np

from ..rectangles import Rect
from ..types import Array
from .extend import extend


def enlarge(
    coarse: Array,
    size: tuple[int, ...],
    *,
    less: Array | None = None,
    share: float = 1.0,
    base: Array | None = None,
) -> Array:
    *outer, h, w = coarse.shape
    if less is not None:
        coarse = coarse - less
    padded = extend(coarse * (0.5 / 16), Rect.of(coarse).padded(1))

    wide = np.empty((*outer, h + 2, 2 * w), np.float32)
    nearest = 3 * padded[..., 1:-1]
    wide[..., ::2] = nearest + padded[..., :-2]
    wide[..., 1::2] = nearest + padded[..., 2:]

    fine = np.empty((*outer, 2 * h, 2 * w), np.float32)
    nearest = 3 * wide[..., 1:-1, :]
    fine[..., ::2, :] = nearest + wide[..., :-2, :]
    fine[..., 1::2, :] = nearest + wide[..., 2:, :]

    result = fine[..., : size[-2], : size[-1]] * share
    return result if base is None else base + result
