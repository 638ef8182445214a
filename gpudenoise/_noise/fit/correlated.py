"""The level and the spectrum of correlated noise, once it is believed to be that."""

import numpy as np

from ..._backends.types import Array
from ..spectra import RADIUS, ring_mean
from .bands import IS_ODD, SIGNS_OF_PICTURE, as_spectrum, ring
from .bins import intensity_bins, unbiased_means, weighted_quantile
from .blocks import Blocks
from .curve import Levels
from .evidence import LEAST_PER_BIN, Evidence, above, below, gaussian

_LEVEL_SHARE = np.array([0.35])  # of each bin. Fewer would hold less texture, and be rougher.
_RINGS = np.transpose([ring(3, 7), ring(1, 2) + ring(2, 3)])
_SPECTRUM_SHARES = 0.03, 0.1, 0.3  # the middle one is measured; the others tell how much is texture
_LEAST_QUIET = 32
_STEEPEST = 0.4  # the rise from frequency 4 to 2 over that from 7 to 4; a Gaussian blur gives 0.36
_MOST_TEXTURE = 1.5  # what a camera's own uneven noise can explain

# Photosites have independent noise, so over a few pixels chrominance has as much as luminance. A
# camera's JPEG leaves it in bursts that the quiet blocks miss, so this share of it is assumed.
_LEAST_CHROMA = np.exp(-RADIUS / 3)
# A camera that smooths its noise does so most in the quiet blocks, which then show only part of it.
_IF_SMOOTHED = 2.2


def correlated_levels(blocks: Blocks) -> Levels:
    """Of the middle frequencies. A bin is trusted if it is Gaussian, and shaped as the others."""
    bins = intensity_bins(blocks.means, LEAST_PER_BIN * blocks.overlap)
    others = np.column_stack([blocks.means, blocks.skews, blocks.kurtoses, blocks.clipped])
    energies, rest = unbiased_means(blocks, bins, _LEVEL_SHARE, _RINGS, others)
    (middle, low), (means, skews, kurtoses, clipped) = energies[:, 0].T, rest[:, 0].T

    sizes = np.bincount(bins) / blocks.overlap
    steepness = low / middle / weighted_quantile(low / middle, sizes, 0.3)
    trust = gaussian(skews * 0.8, kurtoses, clipped + 0.25) * np.interp(
        steepness, (1.5, 3), (1, 0.05)
    )
    return Levels(means, middle, middle, trust, sizes * _LEVEL_SHARE, sizes)


def correlated_spectra(energies: Array) -> Array:
    """(planes, BLOCK, BLOCK), from the energies (planes, N, 25) of blocks over their own level.

    Three planes are luminance and two chrominances.
    """
    even, odd = (np.argsort(energies[0] @ (SIGNS_OF_PICTURE * half)) for half in (~IS_ODD, IS_ODD))

    def in_quietest(share: float) -> Array:
        count = max(int(len(even) * share), _LEAST_QUIET)
        return np.where(IS_ODD, *(energies[:, order[:count]].mean(axis=1) for order in (even, odd)))

    few, some, many = (in_quietest(share) + 1e-20 for share in _SPECTRUM_SHARES)
    band = ring(2, 3) + ring(3, 5)
    texture = many[0] @ band / (few[0] @ band)
    spectra = np.array([_levelled(as_spectrum(own), p == 0) for p, own in enumerate(some)])
    if len(spectra) == 3:
        spectra[1:] = np.maximum(spectra[1:], spectra[0] * _LEAST_CHROMA)
    return spectra * min(_MOST_TEXTURE / texture, 1) ** 2


def _levelled(measured: Array, is_luminance: bool) -> Array:
    """At low frequencies even quiet blocks hold some picture, so the rise there is limited."""
    spectrum = np.maximum(measured, measured.max() * 1e-4)
    at_4 = ring_mean(spectrum, 3.5, 4.5)
    if is_luminance:
        fall = max(at_4 / ring_mean(spectrum, 6.5, 7.5), 1)
        most = at_4 * fall ** (_STEEPEST * (16 - RADIUS**2) / 12)
        spectrum = np.where(RADIUS < 3.5, np.minimum(spectrum, most), spectrum)
    at_2, at_1 = ring_mean(spectrum, 1.9, 2.5), ring_mean(spectrum, 1, 1.5)
    rise = max(min((at_2 / at_4) ** 0.5, at_1 / at_2), 1)  # half the octave above's, in decibels
    spectrum[:2, :2] *= at_2 * rise / at_1
    spectrum[0, 0] = at_2 * rise**2
    return spectrum


def hidden_by_the_camera(e: Evidence) -> float:
    """A factor on the variance. A camera that smooths leaves little noise in the colours."""
    if e.chroma is None:
        return 1.0
    is_smoothed = below(e.chroma, 0.1, 0.5) * below(e.fine_chroma, 0.3, 0.6) * above(e.fall, 7, 10)
    return float(1 + (_IF_SMOOTHED - 1) * is_smoothed)
