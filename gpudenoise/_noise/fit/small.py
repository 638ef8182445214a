"""One sigma for each channel of images that have too few blocks for more; many images at once.

Such an image often has no quiet block. So it is enough here that the spectrum levels off at its
highest frequencies, as a picture's alone does not.
"""

import numpy as np

from ..._backends.blocks import Described
from ..._backends.types import Array
from .blocks import MANY_TIES, usable
from .white import BY_WHICH_TO_CHOOSE, TOP_HIGH_AND_MIDDLE

_BANDS = np.transpose([*TOP_HIGH_AND_MIDDLE, BY_WHICH_TO_CHOOSE])
_SHARES = np.array([0.3, 0.6, 1.0])  # of the blocks, from the quietest up
_LEAST_BLOCKS = 4
_ERROR = 0.7  # of the top band's energy, in one block of many that overlap

# The share of the highest frequencies that is taken for noise, by how far the lower ones exceed
# them. More gains on busy photographs with faint noise, and harms fine texture.
_SHARE_OF_NOISE = (0.15, 0.4, 1.3), (1, 0.7, 0)
_IN_MIDDLE, _MOST_FROM_MIDDLE = 0.3, 0.15  # how much an excess counts there; a pattern's is huge
# Ink on paper levels off too. So in blocks of few shades, the middle must be flat as well.
_MANY_SHADES, _FLAT_MIDDLE = ((1.9, 2.3), (0, 1)), ((0.3, 0.8), (1, 0))
# Stripes fill a few bands, and leave this many others with much the same, far lower energy.
_EQUAL_BANDS, _EQUAL, _PEAK = 6, ((2.0, 3.0), (1, 0)), ((15, 30), (0, 1))
_NOT_TWO_VALUED = (1.7, 1.9), (0, 1)
_MOST_OVER_CHROMA = 2.5  # a channel's variance, over that which chrominance shows


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def small_sigmas(described: Described, channels: int) -> Array:
    """(images, channels), from blocks that are described as (planes, images, blocks, ...)."""
    half_ranges = np.nan_to_num(described.highs / 2 - described.lows / 2)
    units = half_ranges[:channels].max(axis=(0, 2))
    ranges = 2 * np.nan_to_num(half_ranges / units[:, None])
    energies = np.nan_to_num(described.energies) * ranges[..., None] ** 2

    lowest = np.fmin.reduce(described.lows[:channels], axis=(0, 2), initial=np.inf)
    at_low, ties = described.lows == lowest[:, None], described.ties
    is_usable = usable(ranges, ties, at_low, described.skews[None], described.kurtoses[None])
    shades = np.nan_to_num(described.kurtoses - described.skews**2)
    variances, bounds = _variances(energies @ _BANDS, shades, np.nan_to_num(ties), is_usable)
    variances = np.maximum(
        variances, np.minimum(_between_the_peaks(energies, shades, is_usable), bounds)
    )

    # Chrominance holds little of the picture. A gray one that was saved as colour has none.
    if channels == 3:
        has_colour = (described.skews[1:3] != described.skews[:1]).any(axis=(0, 2))
        has_colour &= is_usable[4:].any(axis=2).all(axis=0)
        in_chroma = variances[4:].mean(axis=0)
        most = np.minimum(bounds[:3], _MOST_OVER_CHROMA * bounds[4:].mean(axis=0))
        held = np.minimum(np.maximum(variances[:3], in_chroma), most)
        variances = np.where(has_colour, held, variances[:3])
    return np.minimum(np.sqrt(variances) * units, 1e300).T


def _variances(
    energies: Array, shades: Array, ties: Array, is_usable: Array
) -> tuple[Array, Array]:
    """Of each plane of each image; and what they cannot be above."""
    sizes = is_usable.sum(axis=-1, keepdims=True)
    counts = np.maximum(np.round(sizes * _SHARES).astype(int), np.clip(sizes, 1, 2 * _LEAST_BLOCKS))
    order = np.argsort(np.where(is_usable, energies[..., -1], np.inf), axis=-1)

    def quiet_means(values: Array) -> Array:
        sums = np.take_along_axis(values, order, -1).cumsum(axis=-1)
        return np.take_along_axis(sums, counts - 1, -1) / counts

    top, high, middle = (np.maximum(quiet_means(energies[..., i]), 1e-20) for i in range(3))
    level, error = np.minimum((top + high) / 2, 1.1 * top), _ERROR / np.sqrt(counts)
    luck = 2 * (error - error[..., -1:])  # a few of the blocks may be flat by chance
    excess, rise = high / top - 1, middle / level - 1
    excess = np.minimum((excess + rise * _IN_MIDDLE) / 2, excess + _MOST_FROM_MIDDLE)
    share = np.interp(excess + luck, *_SHARE_OF_NOISE)
    has_shades = np.interp(quiet_means(shades), *_MANY_SHADES) * (quiet_means(ties) < MANY_TIES)
    share *= np.maximum(has_shades, np.interp(rise + 2 * luck, *_FLAT_MIDDLE))
    share *= np.interp(rise, (-0.6, -0.4), (0, 1))  # a dither lacks lower frequencies

    bounds = (level * (1 + error)).min(axis=-1)
    variances = np.minimum((level * share).max(axis=-1), bounds)
    return np.where(sizes[..., 0] >= _LEAST_BLOCKS, variances, 0), bounds


def _between_the_peaks(energies: Array, shades: Array, is_usable: Array) -> Array:
    """The variance under what repeats, or 0."""
    weights = is_usable / np.maximum(is_usable.sum(axis=-1, keepdims=True), _LEAST_BLOCKS)
    bands = np.sort((energies[..., 1:] * weights[..., None]).sum(axis=-2)) + 1e-20
    floor = bands[..., :_EQUAL_BANDS].mean(axis=-1)
    share = np.interp(bands[..., _EQUAL_BANDS - 1] / bands[..., 0], *_EQUAL)
    share *= np.interp(bands[..., -1] / floor, *_PEAK)
    return floor * share * np.interp((shades * weights).sum(axis=-1), *_NOT_TWO_VALUED)
