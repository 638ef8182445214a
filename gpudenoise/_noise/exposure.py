"""How strong the noise is beside the signal, whatever the dtype."""

import math
from collections.abc import Sequence

import numpy as np

from .._backends.pixels import LARGEST_SCALED, MEAN_SIDE
from .._backends.types import Array, ArrayModule

HIGHEST_LEVEL = 400.0  # that of a picture that is all noise

_MOST_BLOCKS = 2**12  # whose means are taken. More would cost time, and tell the same.
_TAIL = 0.01  # share of the blocks left out at each end of the range
_NOISE_RANGE = 4.65 / MEAN_SIDE  # what that leaves of unit Gaussian noise
_TYPICAL_RANGE = 200  # and of a well-exposed 8-bit photograph


def block_skip(count: int, h: int, w: int) -> int:
    """Every how many blocks a mean is taken, each way, in `count` boxes of h x w."""
    blocks = count * (h // min(MEAN_SIDE, h)) * (w // min(MEAN_SIDE, w))
    return math.ceil(math.sqrt(blocks / _MOST_BLOCKS))


def noise_level(planes: Array, sigma: float = 1.0) -> float:
    """Sigma as it would be were the picture exposed for 0-255, from its block means."""
    power = 0.0
    for p in range(planes.shape[1]):
        low, high = quantiles(np, planes[:, p], [_TAIL, 1 - _TAIL])
        power += min((high - low) / sigma, 2 * LARGEST_SCALED) ** 2 - _NOISE_RANGE**2
    return level_for(math.sqrt(max(power, 0) / planes.shape[1]))


def level_for(contrast: float) -> float:
    """The level of a picture whose objects are this many sigmas high."""
    return _TYPICAL_RANGE / max(contrast, _TYPICAL_RANGE / HIGHEST_LEVEL)


def quantiles(xp: ArrayModule, values: Array, shares: Sequence[float]) -> list[float]:
    """Of the finite values; zeros if there are none."""
    finite = xp.isfinite(values)
    if xp is np:  # the same in fewer steps, which on a GPU would each wait
        kept = values[finite]
        kept.sort()
        return [float(kept[round(s * (len(kept) - 1))]) if len(kept) else 0.0 for s in shares]
    count = int(finite.sum())
    if not count:
        return [0.0] * len(shares)
    ordered = xp.sort(xp.where(finite, values, np.inf).ravel())
    ranks = np.array([round(share * (count - 1)) for share in shares])
    return ordered[xp.asarray(ranks)].tolist()
