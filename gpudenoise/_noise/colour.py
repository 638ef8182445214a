"""How channels are combined."""

from typing import Any

import numpy as np

from .._backends.protocol import Array

PLANE_NAMES = "luminance", "red-blue", "green-magenta"
_OPPONENT = np.array([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]])


def opponent_rotation(sigmas: Array) -> Array | None:
    """To luminance and two chrominances, for three channels that were divided by their sigmas.

    It is orthonormal, so the noise stays white even where the channels' levels differ.
    """
    if len(sigmas) != 3:
        return None
    balance = np.maximum(min(sigmas) / sigmas, 1e-6)
    return np.linalg.qr((_OPPONENT * balance).T)[0].T


def mix(matrix: Array, slices: Array, out: Array) -> None:
    """Applies the matrix along axis 1."""
    for c, (r, g, b) in enumerate(matrix.tolist()):
        out[:, c] = r * slices[:, 0] + g * slices[:, 1] + b * slices[:, 2]


def mixed(xp: Any, slices: Array, matrix: Array) -> Array:
    result = xp.empty(slices.shape, np.float32)
    mix(matrix, slices, result)
    return result


def distinct_channels(xp: Any, sample: Array, sigmas: Array, channels: list[int]) -> list[int]:
    """The first alone, if all are alike: a gray picture saved as colour has one noise field."""
    first = sample[:, channels[0]]
    for c in channels[1:]:
        if sigmas[c] != sigmas[channels[0]]:
            return channels
        if not bool(((sample[:, c] == first) | ~xp.isfinite(first)).all()):
            return channels
    return channels[:1]
