"""The variance of correlated noise in each coefficient of a patch transform."""

from functools import cache

import numpy as np

from .._backends.blocks import BLOCK
from .._backends.transforms import dct_matrix, wavelet_matrix
from .._backends.types import Array

# A model's spectrum holds the variances of the coefficients of a block's DCT.
RADIUS = np.hypot(*np.indices((BLOCK, BLOCK)))  # each coefficient's frequency; 8 is Nyquist's

_STRONGLY_CORRELATED = 2, 10  # low frequencies' variance over high ones', for `correlation_of`


@cache
def _shares(patch: int, wavelet: bool) -> Array:
    """(patch, BLOCK): how much of each 1-D basis function lies at each frequency of the model."""
    basis = wavelet_matrix("bior1.5", patch) if wavelet else dct_matrix(patch)
    short, long = sorted((basis, dct_matrix(BLOCK)), key=len)
    places = range(len(long) - len(short) + 1)
    overlap = sum(np.square(short @ long[:, i : i + len(short)].T) for i in places)
    shares = overlap if short is basis else np.transpose(overlap)
    return shares / np.sum(shares, axis=1, keepdims=True)


def in_transform(spectra: Array, patch: int, wavelet: bool) -> Array:
    """From (..., BLOCK, BLOCK) to (..., patch, patch)."""
    shares = _shares(patch, wavelet)
    return (shares @ spectra @ shares.T).astype(np.float32)


def at_half_resolution(spectra: Array) -> Array:
    """After sums of 2x2 pixels, each frequency holds one of half its size, and that one's alias."""
    k, identity = np.arange(BLOCK), np.eye(BLOCK)
    own, alias = ([np.interp(at, k, row) for row in identity] for at in (k / 2, BLOCK - k / 2))
    passed = np.cos(np.pi * k / (4 * BLOCK)) ** 2
    shares = np.array(own) * passed + np.array(alias) * (1 - passed)
    return shares.T @ spectra @ shares


def ring_mean(energies: Array, inner: float, outer: float) -> float:
    return float(np.mean(energies[(inner <= RADIUS) & (outer > RADIUS)]))


def correlation_of(spectra: Array) -> float:
    """From 0 for white noise to 1 for a camera's, in eighths so that frames share settings."""
    ratio = max(ring_mean(plane, 1, 2.5) / ring_mean(plane, 6, 10) for plane in spectra)
    return round(8 * float(np.interp(np.log(ratio), np.log(_STRONGLY_CORRELATED), (0, 1)))) / 8
