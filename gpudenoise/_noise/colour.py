"""How channels are combined."""

import numpy as np

from .._backends.types import Array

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
