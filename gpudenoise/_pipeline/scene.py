"""What a method is given."""

import math
from dataclasses import dataclass
from functools import cached_property

from .._backends.protocol import Array, Backend

_BLOCK = 4  # pixels averaged each way before the range is measured, to quieten the noise
_MOST_BLOCKS = 128  # along each axis; a larger image is sampled
_TAIL = 0.01  # share of the blocks left out at each end of the range
_NOISE_RANGE = 4.65 / _BLOCK  # what that leaves of unit Gaussian noise
_TYPICAL_RANGE = 200  # and of a well-exposed 8-bit photograph
_HIGHEST_LEVEL = 400


@dataclass(frozen=True)
class Scene:
    """One image or volume, as float32 (Z, C, H, W) with noise of variance 1 in every channel.

    Three channels are luminance and two chrominances.
    """

    backend: Backend
    slices: Array
    pilot: Array | None = None

    @property
    def planes(self) -> Array:
        """An image's (C, H, W)."""
        return self.slices[0]

    @cached_property
    def level(self) -> float:
        """Sigma as it would be were the picture exposed for 0-255, which is how papers state it."""
        slices = self.slices[:: math.ceil(len(self.slices) / _BLOCK**2)]
        depth, channels, h, w = slices.shape
        bh, bw = min(_BLOCK, h), min(_BLOCK, w)
        rows, columns = h // bh, w // bw
        blocks = slices[..., : rows * bh, : columns * bw].reshape(
            depth, channels, rows, bh, columns, bw
        )
        blocks = blocks[
            :, :, :: math.ceil(rows / _MOST_BLOCKS), :, :: math.ceil(columns / _MOST_BLOCKS)
        ]
        means = blocks.sum(axis=3).sum(axis=4) / (bh * bw)
        power = 0.0
        for c in range(channels):
            ordered = self.backend.xp.sort(means[:, c].ravel())
            tail = int(_TAIL * len(ordered))
            power += float(ordered[-1 - tail] - ordered[tail]) ** 2 - _NOISE_RANGE**2
        signal_range = math.sqrt(max(power, 0) / channels)
        return _TYPICAL_RANGE / max(signal_range, _TYPICAL_RANGE / _HIGHEST_LEVEL)
