"""Whether what fills the quiet blocks is correlated noise, or the picture's own texture.

Such noise is white noise that was blurred. So it is Gaussian, much the same in every block, falls
steeply towards high frequencies, and levels off towards low ones. A texture fails in some of these.
Each test gives a number from 0 to 1, so that no picture is at a cliff's edge.
"""

from typing import NamedTuple

import numpy as np

from ..._backends.blocks import BLOCK
from ..._backends.types import Array
from .bands import FREQUENCY, ring, weighed
from .bins import intensity_bins, unbiased_means, weighted_quantile
from .blocks import Blocks

LEAST_PER_BIN = 40
_SHARES = np.array([0.05, 0.2, 0.4])  # of each bin. The middle one is measured.
_RINGS = np.transpose([ring(7, 10), ring(5, 7), ring(3, 5), ring(2, 3), ring(1, 2)])


class Evidence(NamedTuple):
    """Of the quiet blocks, in a typical bin of intensity."""

    # Each ring's energy over that of the next above it, from the highest frequencies down.
    top: float
    middle: float
    low: float
    lowest: float
    skew: float
    kurtosis: float
    clipped: float  # the share of them
    unevenness: float  # the energy of the busier ones over that of the quietest
    structure: float  # how much the picture varies from block to block, over what noise explains
    chroma: float | None  # its energy at low frequencies over that of luminance
    fine_chroma: float  # the same at middle frequencies; 0 in gray

    @property
    def fall(self) -> float:
        return self.top * self.middle


def evidence_of(blocks: Blocks, chroma: Array | None) -> Evidence:
    """`chroma` is the energies (N, 25) of the same blocks, in a colour picture."""
    bins = intensity_bins(blocks.means, LEAST_PER_BIN * blocks.overlap)
    sizes, low_rings = np.bincount(bins), _RINGS[:, 3] + _RINGS[:, 4]
    in_chroma = (
        np.zeros((len(bins), 2))
        if chroma is None
        else weighed(chroma, np.c_[low_rings, _RINGS[:, 2]])
    )
    others = np.column_stack([blocks.skews, blocks.kurtoses, blocks.clipped, in_chroma])
    energies, rest = unbiased_means(blocks, bins, _SHARES, _RINGS, others)

    def typical(values: Array, share: float = 0.5) -> float:
        return weighted_quantile(values, sizes, share)

    quietest, quiet, busier = np.moveaxis(energies, 1, 0)  # each (bins, rings)
    top, middle, low, lowest = (typical(quiet[:, i + 1] / quiet[:, i], 0.4) for i in range(4))
    skews, kurtoses, clipped, low_chroma, fine_chroma = rest[:, 1].T
    darkest, brightest = np.quantile(blocks.means, [0.02, 0.98])
    return Evidence(
        top=top,
        middle=middle,
        low=low,
        lowest=lowest,
        skew=typical(skews),
        kurtosis=typical(kurtoses),
        clipped=typical(clipped),
        unevenness=typical(busier[:, 2:4].sum(axis=1) / quietest[:, 2:4].sum(axis=1)),
        structure=(brightest - darkest) / 4 / (typical(quiet[:, 4]) ** 0.5 / BLOCK),
        chroma=None if chroma is None else typical(low_chroma / quiet[:, 3:].sum(axis=1)),
        fine_chroma=typical(fine_chroma / quiet[:, 2]),
    )


def above(value: float | Array, none: float | Array, full: float | Array) -> Array:
    """0 up to `none`, 1 from `full`, and a straight line between."""
    return np.clip((np.asarray(value) - none) / (full - none), 0, 1)


def below(value: float | Array, full: float | Array, none: float | Array) -> Array:
    return 1 - above(value, full, none)


def gaussian(skew: float | Array, kurtosis: float | Array, clipped: float | Array) -> Array:
    """Clipping bends noise a little."""
    is_symmetric = below(np.abs(skew), 0.3 + 0.4 * clipped, 0.5 + 0.45 * clipped)
    has_tails = above(kurtosis, 2.45 - clipped / 2, 2.65 - clipped / 2)
    return is_symmetric * has_tails * below(kurtosis, 3.7 + clipped, 4.2 + 2 * clipped)


def belief_in_correlated(e: Evidence) -> float:
    """From 0 for texture or white noise, to 1 for noise like a camera's or a CT scanner's."""
    chroma = e.chroma or 0.0
    is_pure = below(e.unevenness, 1.1, 1.18)
    is_pure *= above(e.skew, -0.2, -0.12) * above(e.kurtosis, 2.4, 2.6)
    is_pure *= below(e.skew, 0.12 + 0.7 * e.clipped, 0.2 + 0.8 * e.clipped)

    # Photographs fall by less than noise does. Noise in the colours excuses a gentler fall.
    ways_to_be_steep = [
        is_pure * above(e.fall, 1.8, 2.5) * below(e.low * e.lowest / e.fall, 0.8, 1.2)
    ]
    if e.chroma is None:
        ways_to_be_steep.append(above(e.fall, 5, 7) * above(max(e.top, e.middle - 1.2), 2.3, 2.8))
        is_even = below(e.unevenness, 1.6, 2.2)
    else:
        ways_to_be_steep.append(above(e.fall, 4.5, 6.5))
        ways_to_be_steep.append(above(e.fall, 3, 4.5) * below(e.unevenness, 1.08, 1.15))
        ways_to_be_steep.append(above(e.fall, 2.2, 3.5) * above(chroma, 0.15, 0.3))
        is_even = below(e.unevenness, 2.3, 3.2)

    # A pattern has a peak at its own frequency, and blocks that are more alike than noise's are.
    has_no_peak = above(min(e.low, e.lowest), 0.7, 0.9) * above(e.structure, 0.55, 0.8)
    has_no_peak *= below(e.low / max(e.top, e.middle), 1.5, 2.2)

    # If nothing would be left of the picture, it must be noise beyond doubt.
    # A camera leaves some noise in the colours, and a texture need not.
    least = 2.0 if e.chroma is None else float(np.interp(chroma, (0.04, 0.08), (5, 2)))
    leaves_a_picture = above(e.structure, least, 1.6 * least)
    is_colourful = np.maximum(above(chroma, 0.3, 0.5), above(e.fine_chroma, 0.12, 0.2))
    is_safe = np.max([leaves_a_picture, is_pure, is_colourful])

    is_gaussian = gaussian(e.skew, e.kurtosis, e.clipped)
    return float(is_gaussian * np.max(ways_to_be_steep) * is_even * has_no_peak * is_safe)


def nearly_white_shape(e: Evidence, blocks: Blocks) -> Array | None:
    """The energies (25,) of noise that is only a little correlated, as a scanner's along its lines.

    Such a spectrum is nearly flat all the way down, so no picture can hide in it.
    """
    rise = e.fall * e.low
    belief = above(rise, 1.12, 1.2) * below(rise, 2.5, 3.2)
    belief *= below(e.lowest, 1.25, 1.5) * below(e.unevenness, 1.2, 1.4) * (e.kurtosis > 2)
    belief *= below(np.log(e.low * e.lowest) - np.log(e.fall), 0.0, 0.1)  # a picture's keeps rising
    if not belief:
        return None
    bins = intensity_bins(blocks.means, LEAST_PER_BIN * blocks.overlap)
    quiet = unbiased_means(blocks, bins, _SHARES[1:2], np.eye(25), np.empty((len(bins), 0)))[0][
        :, 0
    ]
    shape = np.average(quiet / (quiet @ _RINGS[:, 1:2]), axis=0, weights=np.bincount(bins))
    return np.where(FREQUENCY > 2, shape, np.minimum(shape, shape @ ring(2, 3))) ** belief
