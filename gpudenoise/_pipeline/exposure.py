"""How strong the noise is beside the signal, whatever the dtype."""

import math

import numpy as np

from .._backends.protocol import Array
from .sampling import quantiles
from .scene import HIGHEST_LEVEL

_BLOCK = 4  # pixels averaged each way before the range is measured, to quieten the noise
_MOST_BLOCKS = 2**12
_TAIL = 0.01  # share of the blocks left out at each end of the range
_NOISE_RANGE = 4.65 / _BLOCK  # what that leaves of unit Gaussian noise
_TYPICAL_RANGE = 200  # and of a well-exposed 8-bit photograph


def block_means(sample: Array) -> Array:
    """Of a few thousand small blocks, as (B, C, ., .)."""
    count, _, h, w = sample.shape
    bh, bw = min(_BLOCK, h), min(_BLOCK, w)
    skip = math.ceil(math.sqrt(count * (h // bh) * (w // bw) / _MOST_BLOCKS))
    with np.errstate(all="ignore"):
        rows = sum(sample[:, :, i : h - bh + i + 1 : bh * skip] / (bh * bw) for i in range(bh))
        return sum(rows[..., i : w - bw + i + 1 : bw * skip] for i in range(bw))  # type: ignore[index]


def level_of(planes: Array) -> float:
    """Sigma as it would be were the picture exposed for 0-255, from its normalised block means."""
    power = 0.0
    for c in range(planes.shape[1]):
        low, high = quantiles(planes[:, c], [_TAIL, 1 - _TAIL])
        power += (high - low) ** 2 - _NOISE_RANGE**2
    signal_range = math.sqrt(max(power, 0) / planes.shape[1])
    return _TYPICAL_RANGE / max(signal_range, _TYPICAL_RANGE / HIGHEST_LEVEL)
