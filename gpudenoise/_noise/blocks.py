"""8x8 blocks of a sample, and the energy of their noise. All of it runs where the pixels are."""

from typing import NamedTuple

import numpy as np

from .._backends.transforms import dct_matrix
from .._backends.types import Array, ArrayModule
from .spectra import BLOCK, RADIUS

_OFF_GRID = 2  # blocks start here, since on a JPEG's own grid many coefficients are exactly 0
_ENOUGH = 2048  # blocks; a sample with fewer is cut with overlap
_HARMLESS_CLIPPED = 3  # pixels of a block
_MOST_CLIPPED = 36  # are put up with, if hardly any block has as few as that
_FLAT_BY_CHANCE = 3
_MOST_MISSING = 4
_LEAST_CLIPPED_SHARE = 1e-3

_DCT = np.kron(dct_matrix(BLOCK), dct_matrix(BLOCK)).T
# Noise in coefficients of even and of odd order is uncorrelated. So blocks that are chosen for
# being quiet in one half give an unbiased measure of the other. Signal shows at low frequencies.
_ODD = np.indices((BLOCK, BLOCK)).sum(axis=0).ravel() % 2 == 1
_SIGNS_OF_SIGNAL = np.transpose([~_ODD, _ODD]) * ((RADIUS > 0) / (4 + RADIUS**2)).reshape(-1, 1)


class Blocks(NamedTuple):
    """Of one channel."""

    coefficients: Array  # (N, 64), with 0 for the mean
    means: Array
    usable: Array  # bool: whether it has noise, and all of it
    black: float | None
    white: float | None


def _cut(xp: ArrayModule, planes: Array, step: int) -> Array:
    """(B, h, w) as (phases x B, rows, columns, 64)."""
    count, h, w = planes.shape
    start = _OFF_GRID if min(h, w) >= 4 * BLOCK else 0
    rows, columns = ((n - start - BLOCK + step) // BLOCK for n in (h, w))
    parts = []
    for y in range(start, start + BLOCK, step):
        for x in range(start, start + BLOCK, step):
            part = planes[:, y : y + rows * BLOCK, x : x + columns * BLOCK]
            parts.append(xp.moveaxis(part.reshape(count, rows, BLOCK, columns, BLOCK), 2, 3))
    return xp.concatenate(parts).reshape(-1, rows, columns, BLOCK**2)


def blocks_of(xp: ArrayModule, planes: Array, low: float, high: float, quantum: float) -> Blocks:
    """`planes` is (B, h, w), with NaN where it is missing and within `low` to `high` elsewhere."""
    pixels = _cut(xp, planes, BLOCK if planes.size >= _ENOUGH * BLOCK**2 else BLOCK // 2)
    grid, pixels = pixels.shape[:3], pixels.reshape(-1, BLOCK**2)
    ones = xp.asarray(np.ones(BLOCK**2, np.float32))

    def counted(marks: Array) -> Array:
        return marks.astype(np.float32) @ ones[: marks.shape[1]]

    known, present = xp.isfinite(pixels), None
    if not bool(known.all()):  # a few dead pixels take their block's mean
        present = counted(known) >= BLOCK**2 - _MOST_MISSING
        fill = xp.where(present, xp.where(known, pixels, 0) @ ones / counted(known), np.nan)
        pixels = xp.where(known, pixels, fill[:, None]).astype(planes.dtype)
    coefficients = (pixels - pixels[:, :1]) @ xp.asarray(_DCT.astype(planes.dtype))
    means = pixels[:, 0] + coefficients[:, 0] / BLOCK
    coefficients[:, 0] = 0
    power = (coefficients * coefficients) @ ones / BLOCK**2

    # Noise leaves no runs of equal pixels, unless it is fainter than a step of the integers. Masks,
    # drawings and text do, and so a block beside one that has them is not trusted either.
    own = pixels[:, :-BLOCK]
    flat = counted((own == pixels[:, 1 : 1 - BLOCK]) & (own == pixels[:, BLOCK:]))
    noisy = ((flat - _FLAT_BY_CHANCE) * power <= 2 * (BLOCK * quantum) ** 2) & (power > 0)
    usable = noisy.reshape(grid).copy()
    noisy = (noisy if present is None else noisy | ~present).reshape(grid)
    usable[:, 1:] &= noisy[:, :-1]
    usable[:, :-1] &= noisy[:, 1:]
    usable[:, :, 1:] &= noisy[:, :, :-1]
    usable[:, :, :-1] &= noisy[:, :, 1:]
    usable = usable.ravel()

    at_low, at_high = counted(pixels == low), counted(pixels == high)
    least_clipped = max(_LEAST_CLIPPED_SHARE * pixels.size, 8)
    black = low if float(at_low.sum()) > least_clipped else None
    white = high if float(at_high.sum()) > least_clipped else None
    counting = power <= quantum**2  # single photons: most pixels are at black by nature
    clipped = at_low + at_high
    strict = usable & ((clipped <= _HARMLESS_CLIPPED) | counting)
    lenient = usable & ((clipped <= _MOST_CLIPPED) | counting)
    usable = strict if 10 * int(strict.sum()) >= int(lenient.sum()) else lenient
    return Blocks(coefficients, means, usable, black, white)


def quietest(xp: ArrayModule, energies: Array, count: int) -> Array:
    """Indices (rows, 2, count): the quietest in each row of (rows, N, 64), by either half."""
    signs = energies @ xp.asarray(_SIGNS_OF_SIGNAL.astype(energies.dtype))
    return xp.argsort(xp.moveaxis(signs, 2, 1))[..., :count]


def mean_energies(xp: ArrayModule, energies: Array, chosen: Array) -> Array:
    """Of (rows, N, ..., 64), in the blocks that `quietest` chose. It is on the host."""
    sums = on_host(xp, energies[xp.arange(len(energies))[:, None, None], chosen].sum(axis=2))
    return np.where(_ODD, sums[:, 0], sums[:, 1]) / chosen.shape[-1]


def on_host(xp: ArrayModule, statistics: Array) -> Array:
    return np.asarray(statistics if xp is np else xp.asnumpy(statistics), np.float64)
