"""Collaborative filtering, with the transforms as plain matrices."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..protocol import Array, Groups, kaiser_window, key_bits
from ..rectangles import cut
from ..transforms import dct_matrix, wavelet_matrix

_TILE = 16  # references along each side


@cache
def _patch_transform(patch: int, wavelet: bool) -> tuple[Array, Array]:
    """Forward and inverse, to multiply flattened patches from the right."""
    matrix = wavelet_matrix("bior1.5", patch) if wavelet else dct_matrix(patch)
    both = np.kron(matrix, matrix).T
    return both.astype(np.float32), np.linalg.inv(both).astype(np.float32)


def shrink(
    noisy: Array, groups: Groups, *, wavelet: bool, strength: float, pilot: Array | None = None
) -> Array:
    patch, bits = groups.patch, key_bits(groups.radius)
    forward, inverse = _patch_transform(patch, wavelet)
    taper = np.outer(kaiser_window(patch), kaiser_window(patch)).ravel()
    removed, weight = np.zeros_like(noisy), np.zeros_like(noisy)

    def spectra(plane: Array, y: Array, x: Array, haar: Array) -> Array:
        patches = sliding_window_view(plane, (patch, patch))[y, x]
        return haar @ (patches.reshape(*y.shape, -1) @ forward)

    for refs in cut(groups.keys.shape[:2], _TILE, _TILE):
        area = refs.pixels(patch, groups.step).grown(groups.radius * groups.spacing, noisy.shape)
        keys = groups.keys[refs.slices[1:]]
        sizes = np.full(keys.shape[:2], keys.shape[2])
        if groups.sizes is not None:
            sizes = groups.sizes[refs.slices]
        i, j = np.mgrid[refs.slices[1:]][..., None] * groups.step
        ys = i + ((keys >> bits) % (1 << bits) - groups.radius) * groups.spacing
        xs = j + (keys % (1 << bits) - groups.radius) * groups.spacing
        within_patch = (np.arange(patch)[:, None] * area.w + np.arange(patch)).ravel()

        for size in np.unique(sizes):
            y, x = ys[sizes == size, :size], xs[sizes == size, :size]
            pixels = (((y - area.y) * area.w + x - area.x)[..., None] + within_patch).ravel()
            haar = wavelet_matrix("haar", int(size)).astype(np.float32)
            for c, plane in enumerate(noisy):
                spectrum = spectra(plane, y, x, haar)
                if pilot is None:
                    gain = (np.square(spectrum) > np.float32(strength)).astype(np.float32)
                else:
                    power = np.square(spectra(pilot[c], y, x, haar))
                    gain = power / (power + np.float32(strength))
                gain[:, 0, 0] = 1
                share = taper / np.square(gain).sum(axis=(1, 2), keepdims=True)
                lost = haar.T @ (spectrum * (1 - gain)) @ inverse
                for total, terms in (removed, lost * share), (weight, share.repeat(size, axis=1)):
                    sums = np.bincount(pixels, terms.ravel(), area.h * area.w)
                    total[c][area.slices] += sums.reshape(area.h, area.w)
    return noisy - removed / weight
