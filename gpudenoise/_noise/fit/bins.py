"""Ranges of intensity, and means over the quietest blocks of each."""

import numpy as np

from ..._backends.types import Array
from .bands import IS_ODD, SIGNS_OF_PICTURE, weighed
from .blocks import Blocks

MOST_BINS = 16
_BLOCKS_FOR_ALL_BINS = 600
LEAST_QUIET = 8  # blocks


def intensity_bins(means: Array, least: int) -> Array:
    """Each block's bin, of at least `least` blocks.

    Half of the cuts fall at equal counts, and half at equal steps of intensity. So a few bright
    cells on a wide, dark ground have bins of their own.
    """
    count, order = len(means), np.argsort(means)
    inner = min(least, count)
    low, high = means[order[inner - 1]], means[order[-inner]]
    places = np.arange(count) / count
    if high > low:
        places = (places + np.clip((means[order] - low) / (high - low), 0, 1)) / 2
    wanted = round(MOST_BINS * min(max(count / _BLOCKS_FOR_ALL_BINS, 0.25), 1))

    is_first, last_cut = np.zeros(count, int), 0
    for cut in np.searchsorted(places, np.arange(1, wanted) / wanted).tolist():
        if min(cut - last_cut, count - cut) >= least:
            is_first[cut], last_cut = 1, cut
    bins = np.empty(count, int)
    bins[order] = np.cumsum(is_first)
    return bins


def quiet_means(bins: Array, scores: Array, counts: Array, columns: Array) -> Array:
    """(bins, K, F): the means of `columns` (N, F) at each bin's `counts` lowest scores."""
    order = np.argsort(bins + scores / (2 * (scores + scores.mean() + 1e-300)))
    sums = np.zeros((len(order) + 1, columns.shape[1]))
    np.cumsum(columns.take(order, axis=0), axis=0, out=sums[1:])
    sizes = np.bincount(bins)
    starts = (np.cumsum(sizes) - sizes)[:, None]
    return (sums[starts + counts] - sums[starts]) / counts[..., None]


def unbiased_means(
    blocks: Blocks, bins: Array, shares: Array, weights: Array, others: Array
) -> tuple[Array, Array]:
    """Over these shares of each bin: the energies under `weights` (25, F), and `others` (N, G).

    Each half of the bands is measured in the blocks that are quietest in the other half.
    """
    sizes = np.bincount(bins)[:, None]
    counts = np.minimum(
        np.maximum((sizes * shares).astype(int), LEAST_QUIET * blocks.overlap), sizes
    )
    total = np.zeros((*counts.shape, weights.shape[1] + others.shape[1]))
    for half in IS_ODD, ~IS_ODD:
        scores = blocks.energies @ (SIGNS_OF_PICTURE * ~half)
        columns = np.hstack([weighed(blocks.energies, weights * half[:, None]), others / 2])
        total += quiet_means(bins, scores, counts, columns)
    energies, rest = np.split(total, [weights.shape[1]], axis=-1)
    return np.maximum(energies, 1e-20), rest


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return float(np.interp(share * reached[-1], reached - weights[order] / 2, values[order]))
