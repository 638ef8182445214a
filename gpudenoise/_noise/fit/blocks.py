"""The blocks of a sample: where they lie, and which of them can tell of the noise."""

import math
from typing import NamedTuple

import numpy as np

from ..._backends.blocks import BLOCK, Described
from ..._backends.types import Array

_OFF_GRID = 2  # blocks start here, since on a JPEG's own grid many coefficients are exactly 0
_ENOUGH, _MOST = 2048, 8192  # blocks. A sample with fewer is cut with overlap.
_LARGEST = 1e50  # of a value in a sample's unit, so that its powers are still floats

_SPIKY = 14  # a kurtosis that takes a few hot pixels
_LOPSIDED, _TWO_VALUED = 2.2, 2.2  # a skew, and the kurtosis less its square, that take several
MANY_TIES = 8  # of a block's 49. Noise leaves fewer, unless it is fainter than a step.
_LEAST_CLIPPED = 0.02  # the share of blocks that must reach an extreme, for it to be a limit


class Blocks(NamedTuple):
    """Of one plane, in the sample's unit."""

    numbers: Array  # in the sample
    means: Array
    lows: Array
    highs: Array
    energies: Array  # (N, 25)
    skews: Array
    kurtoses: Array
    ties: Array
    clipped: Array  # bool
    overlap: int  # about how many of them count as one


def block_corners(shape: tuple[int, ...], parts: int) -> tuple[Array, int]:
    """For pixels (B, C, h, w), of which the sample has so many `parts`. And the blocks' overlap.

    All offsets are even, so that every block has a mosaic in the same phase.
    """
    count, channels, h, w = shape
    start = _OFF_GRID if min(h, w) >= 4 * BLOCK else 0
    step = BLOCK if parts * count * h * w >= _ENOUGH * BLOCK**2 else BLOCK // 2
    ys, xs = (np.arange(start, side - BLOCK + 1, step) for side in (h, w))
    if channels == 3 and step == BLOCK and count * len(ys) * len(xs) > 1.5 * _ENOUGH:
        ys = ys[::2]  # each of these blocks has six planes to describe
    corners = np.stack(np.meshgrid(range(count), ys, xs, indexing="ij"), -1).reshape(-1, 3)
    if len(corners) > _MOST // parts:
        corners = corners[np.linspace(0, len(corners) - 1, _MOST // parts).astype(int)]
    return np.ascontiguousarray(corners, np.int32), BLOCK // step


def usable(ranges: Array, ties: Array, at_low: Array, skews: Array, kurtoses: Array) -> Array:
    """Not those that are missing or flat, or hold a hot pixel or part of a flat area.

    An image's blocks lie along the last axis. The last two have a first one more, of channels.
    """
    # Under a photon or so a pixel, ties at black and lone spikes are what noise looks like.
    counts_photons = at_low & (ties >= 1.5 * MANY_TIES)
    has_several_spikes = (abs(skews) > _LOPSIDED) & (kurtoses - skews**2 < _TWO_VALUED)
    has_spikes = ((kurtoses > _SPIKY) | has_several_spikes).any(axis=0)
    is_usable = (ranges > 1e-5) & (counts_photons | ~has_spikes)
    has_no_ties = is_usable & (ties < MANY_TIES)
    can_choose = (has_no_ties.mean(axis=-1) > 0.1) & (counts_photons.mean(axis=-1) < 0.3)
    return np.where(can_choose[..., None], has_no_ties, is_usable)


class Sample:
    """Described blocks, in a unit and from an origin that make gain and offset irrelevant."""

    @np.errstate(over="ignore")
    def __init__(self, described: Described, channels: int, overlap: int) -> None:
        self.described, self.channels, self.overlap = described, channels, overlap
        lows, highs = described.lows[:channels], described.highs[:channels]
        self.low = float(np.fmin.reduce(lows, axis=None, initial=np.inf))
        self.high = float(np.fmax.reduce(highs, axis=None, initial=-np.inf))
        self.at_low, self.at_high = lows == self.low, highs == self.high

        half_ranges = described.highs / 2 - described.lows / 2
        varying = half_ranges[:channels][half_ranges[:channels] > 0]
        self.unit = float(np.median(varying)) if varying.size else 1.0
        self.origin = float(np.median(lows[np.isfinite(lows)])) if varying.size else 0.0
        self.ranges = np.minimum(half_ranges / self.unit, _LARGEST) * 2
        self.means = self.scaled(described.means)
        if channels == 3:
            self.means[3:] = self.means[:3].mean(axis=0)  # opponent planes go by the brightness

    @np.errstate(over="ignore")
    def scaled(self, values: Array) -> Array:
        return np.clip((values / 2 - self.origin / 2) / self.unit * 2, -_LARGEST, _LARGEST)

    @property
    def luminance(self) -> int:
        """The plane in which the picture shows best."""
        return 3 if self.channels == 3 else 0

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """Where the pixels are clipped."""
        if not self.low < self.high:
            return None, None
        black = self.low if self.at_low.mean() >= _LEAST_CLIPPED else None
        white = self.high if self.at_high.mean() >= _LEAST_CLIPPED else None
        return black, white

    def step(self) -> float:
        """Between the values that pixels take, whatever their dtype."""
        described, channels = self.described, self.channels
        values = np.unique([described.lows[:channels], described.highs[:channels]])
        steps = np.diff(self.scaled(values[np.isfinite(values)]))
        return float(steps.min(initial=math.inf))

    def energies(self, plane: int, numbers: Array) -> Array:
        energies = self.described.energies[plane][numbers]
        energies *= self.ranges[plane, numbers, None] ** 2
        return energies

    def blocks(self, plane: int) -> Blocks:
        """Those that are `usable`."""
        described = self.described
        own = slice(plane, plane + 1) if plane < self.channels else slice(0, 3)
        ties, at_low = described.ties[own].max(axis=0), self.at_low[own].any(axis=0)

        is_usable = usable(
            self.ranges[plane], ties, at_low, described.skews[own], described.kurtoses[own]
        )
        numbers = np.flatnonzero(is_usable)
        return Blocks(
            numbers=numbers,
            means=self.means[plane, numbers],
            lows=self.scaled(described.lows[plane, numbers]),
            highs=self.scaled(described.highs[plane, numbers]),
            energies=self.energies(plane, numbers),
            skews=described.skews[plane, numbers],
            kurtoses=described.kurtoses[plane, numbers],
            ties=ties[numbers],
            clipped=(at_low | self.at_high[own].any(axis=0))[numbers],
            overlap=self.overlap,
        )
