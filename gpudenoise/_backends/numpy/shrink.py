"""Collaborative filtering, with the transforms as plain matrices."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..protocol import Groups, kaiser_window
from ..transforms import dct_matrix, wavelet_matrix
from ..types import Array
from .batches import batches


@cache
def _patch_transform(patch: int, wavelet: bool) -> tuple[Array, Array]:
    """Forward and inverse, to multiply flattened patches from the right."""
    matrix = wavelet_matrix("bior1.5", patch) if wavelet else dct_matrix(patch)
    both = np.kron(matrix, matrix).T
    return both.astype(np.float32), np.linalg.inv(both).astype(np.float32)


def shrink(
    noisy: Array,
    groups: Groups,
    spectrum: Array,
    *,
    wavelet: bool,
    strength: float,
    pilot: Array | None = None,
) -> Array:
    patch = groups.patch
    forward, inverse = _patch_transform(patch, wavelet)
    taper = np.outer(kaiser_window(patch), kaiser_window(patch)).ravel()
    removed, weight = np.zeros_like(noisy), np.zeros_like(noisy)

    def spectra(plane: Array, y: Array, x: Array, haar: Array) -> Array:
        patches = sliding_window_view(plane, (patch, patch))[y, x]
        return haar @ (patches.reshape(*y.shape, -1) @ forward)

    for z, area, y, x, pixels, variances in batches(groups, noisy.shape):
        size = y.shape[1]
        haar = wavelet_matrix("haar", size).astype(np.float32)
        for c, plane in enumerate(noisy[z]):
            coefficients = spectra(plane, y, x, haar)
            noise = variances[:, None, None] * spectrum[z, c].ravel()
            if pilot is None:
                gain = (np.square(coefficients) > strength * noise).astype(np.float32)
            else:
                power = np.square(spectra(pilot[z, c], y, x, haar))
                gain = power / (power + strength * noise)
            gain[:, 0, 0] = 1
            share = taper / (noise * np.square(gain)).sum(axis=(1, 2), keepdims=True)
            lost = haar.T @ (coefficients * (1 - gain)) @ inverse
            for total, terms in (removed, lost * share), (weight, share.repeat(size, axis=1)):
                sums = np.bincount(pixels, terms.ravel(), area.h * area.w)
                total[z, c][area.slices] += sums.reshape(area.h, area.w)
    return noisy - removed / weight
