"""Collaborative filtering, with the transforms as plain matrices."""

from functools import cache

import numpy as np

from ..protocol import Groups, kaiser_window
from ..stagger import is_chroma
from ..transforms import dct_matrix, wavelet_matrix
from ..types import Array
from .batches import batches


@cache
def _patch_transform(patch: int, depth: int, wavelet: bool) -> tuple[Array, Array]:
    """Forward and inverse, to multiply flattened patches from the right."""
    matrix = wavelet_matrix("bior1.5", patch) if wavelet else dct_matrix(patch)
    both = np.kron(dct_matrix(depth), np.kron(matrix, matrix)).T
    return both.astype(np.float32), np.linalg.inv(both).astype(np.float32)


@cache
def _haar(size: int) -> Array:
    return wavelet_matrix("haar", size).astype(np.float32)


def shrink(
    noisy: Array,
    groups: Groups,
    spectrum: Array,
    *,
    wavelet: bool,
    strength: float,
    pilot: Array | None = None,
    in_mean: float = 1.0,
) -> Array:
    patch, depth = groups.patch, groups.across.depth
    forward, inverse = _patch_transform(patch, depth, wavelet)
    taper = np.tile(np.outer(kaiser_window(patch), kaiser_window(patch)).ravel(), depth)
    removed, weight = np.zeros_like(noisy), np.zeros_like(noisy)
    for c in range(noisy.shape[1]):
        for batch in batches(groups, noisy.shape, is_chroma(c, noisy.shape[1])):
            haar = _haar(batch.pixels.shape[1])
            coefficients = haar @ (batch.patches(noisy[:, c]) @ forward)
            variances = batch.variances[:, None, None]
            noise = np.tile(spectrum[batch.slices.start, c].ravel(), depth)
            limit = strength * variances * noise * np.ones_like(haar[:, :1])
            limit[:, 0] *= in_mean
            if pilot is None:
                gain = (np.square(coefficients) > limit).astype(np.float32)
            else:
                power = np.square(haar @ (batch.patches(pilot[:, c]) @ forward))
                gain = power / (power + limit)
            gain[:, 0, 0] = 1
            energy = (noise * np.square(gain)).sum(axis=(1, 2), keepdims=True)
            share = taper / (variances * np.sqrt(energy))
            batch.add(removed[:, c], haar.T @ (coefficients * (1 - gain)) @ inverse * share)
            batch.add(weight[:, c], share)
    return noisy - removed / weight
