"""A weighted mean of two arrays."""

import numpy as np

from ..types import Array


def blend(first: Array, second: Array, share: float) -> Array:
    return first + (second - first) * np.float32(share)
