"""1-D transforms as float64 matrices on the host. Rows have norm 1, and row 0 is constant."""

from functools import cache

import numpy as np

from .types import Array


def dct_matrix(n: int) -> Array:
    return _unit_rows(np.cos(np.pi / n * np.outer(np.arange(n), np.arange(n) + 0.5)))


@cache
def wavelet_matrix(name: str, n: int) -> Array:
    """The full periodic decomposition of n points, where n is a power of two."""
    import pywt

    coarse, details = np.eye(n), list[Array]()
    while len(coarse) > 1:
        coarse, detail = pywt.dwt(coarse, name, mode="periodization", axis=0)
        details.insert(0, detail)
    return _unit_rows(np.vstack([coarse, *details]))


def _unit_rows(matrix: Array) -> Array:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
