"""The variance of correlated noise in each coefficient of a patch transform."""

from functools import cache

import numpy as np

from .._backends.transforms import dct_matrix, wavelet_matrix
from .._backends.types import Array

BLOCK = 8  # a model's spectrum holds the variances of this DCT's coefficients
RADIUS = np.hypot(*np.indices((BLOCK, BLOCK)))  # each coefficient's frequency; 8 is Nyquist's

# Energy at middle frequencies over that at high ones, from where noise starts to count as
# correlated to where it is wholly so. White noise on dense texture reaches 2.2; cameras start at 4.
_CORRELATED = 2.2, 3.8
_WITHOUT_TEXTURE = ((1.05, 1.25), (0.55, 1))  # by `texture`: a factor on those two
_TEXTURE_IN_HIGH = 0.15  # of the excess at middle frequencies; a picture's energy falls steeply
_STEEPEST = 0.6  # the rise from frequency 4 to 2 over that from 7 to 4; a Gaussian blur gives 0.36
_MOST_TEXTURE = 1.3  # what a camera's own uneven noise can explain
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


def _ring(energies: Array, inner: float, outer: float) -> float:
    return float(np.mean(energies[(inner <= RADIUS) & (outer > RADIUS)]))


def white_variance(energies: Array) -> float:
    """The highest frequencies, less the texture that an excess in the middle ones betrays."""
    high, middle = _ring(energies, 6, 10), _ring(energies, 3, 5)
    return max(high - _TEXTURE_IN_HIGH * max(middle - 1.1 * high, 0), high / 2)


def share_correlated(energies: Array, texture: float = np.inf) -> float:
    """0 for white noise over some texture, and 1 for noise that falls off at high frequencies."""
    ratio = _ring(energies, 3.5, 5.5) / _ring(energies, 7, 10)
    return float(np.interp(ratio / np.interp(texture, *_WITHOUT_TEXTURE), _CORRELATED, (0, 1)))


def noise_spectrum(energies: Array, texture: float, luminance: bool) -> Array:
    """From the energies of the quietest blocks, which at low frequencies still hold signal.

    Noise is white noise that was blurred, so towards frequency 0 it levels off, and a picture does
    not. `texture` is 1 if the quiet blocks are all alike, and more if even they hold a picture.
    """
    energies = np.maximum(energies, energies.max() * 1e-4 + 1e-30)
    correlated, at_4 = energies.copy(), _ring(energies, 3.5, 4.5)
    if luminance:
        fall = max(at_4 / _ring(energies, 6.5, 7.5), 1)
        most = at_4 * fall ** (_STEEPEST * (16 - RADIUS**2) / 12)
        correlated = np.where(RADIUS < 3.5, np.minimum(energies, most), energies)
    at_2, at_1 = _ring(correlated, 1.9, 2.5), _ring(correlated, 1, 1.5)
    rise = max(min((at_2 / at_4) ** 0.5, at_1 / at_2), 1)  # half the octave above's, in decibels
    correlated[:2, :2] *= at_2 * rise / at_1
    correlated[0, 0] = at_2 * rise**2
    correlated *= min(_MOST_TEXTURE / texture, 1) ** 2
    white = white_variance(energies)
    return white * (correlated / white) ** share_correlated(energies, texture)


def correlation_of(spectra: Array) -> float:
    """From 0 for white noise to 1 for a camera's, in eighths so that frames share settings."""
    ratio = max(_ring(plane, 1, 2.5) / _ring(plane, 6, 10) for plane in spectra)
    return round(8 * float(np.interp(np.log(ratio), np.log(_STRONGLY_CORRELATED), (0, 1)))) / 8
