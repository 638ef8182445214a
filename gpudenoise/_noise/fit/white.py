"""White noise, at each intensity.

Noise has the same energy at every frequency, and a picture has less at higher ones. So the high
frequencies of quiet blocks are an upper bound on the noise. They are a measure of it only as far as
those blocks' spectrum is flat.
"""

import numpy as np

from ..._backends.types import Array
from .bands import pairs, weighed
from .bins import LEAST_QUIET, intensity_bins, quiet_means
from .blocks import MANY_TIES, Blocks
from .busy import variance_when_busy
from .curve import Levels

_BESIDE_THE_AXES = pairs((0, 2), (0, 3), (0, 4), (1, 2), (1, 3), (1, 4))
BY_WHICH_TO_CHOOSE = 0.95 * _BESIDE_THE_AXES + 0.05 * pairs((0, 1), (1, 1))  # the quiet blocks

# Those that measure lie off the axes, so that bars and lines do not reach them.
TOP_HIGH_AND_MIDDLE = pairs((3, 4), (4, 4)), pairs((2, 4), (3, 3)), pairs((2, 2), (2, 3))
_BANDS = np.transpose(
    [
        *TOP_HIGH_AND_MIDDLE,
        pairs((0, 2), (0, 3), (0, 4)),  # on the axes
        pairs((0, 3), (0, 4), (1, 2), (1, 3), (1, 4)),  # beside them, but clear of smooth shading
        BY_WHICH_TO_CHOOSE,
    ]
)
_BESIDE = 1.3  # how much an excess there counts, against one in the middle
_LEAST_PER_BIN = 12
_STEPS = np.linspace(0, 1, 8)  # from a bin's quietest few blocks to all of them, in equal ratios

# By how much the lower frequencies exceed the high ones: the share of those that is taken for
# noise, and the trust in it. More of either gains on micrographs, and harms fine texture.
_SHARE_OF_NOISE = (0.1, 0.5, 1.5), (1, 0.78, 0)
_TRUST = (0.4, 0.9), (1, 0)
# A factor on that excess, by the skew. Photons have a little. Ink has more, or the other sign.
_STRICTNESS = (-3, 0, 0.2, 0.5, 1, 3), (4, 1, 1, 0.6, 0.8, 5)


def white_levels(blocks: Blocks) -> Levels:
    return _levels(blocks, intensity_bins(blocks.means, _LEAST_PER_BIN * blocks.overlap))


def white_variance(blocks: Blocks) -> float:
    """From the quietest blocks of all, whatever their intensity."""
    levels = _levels(blocks, np.zeros(len(blocks.means), int))
    busy = variance_when_busy(blocks) if levels.trust[0] < 1 else 0.0
    return float(max(levels.variances[0], busy if busy < 1.2 * levels.bounds[0] else 0))


def _levels(blocks: Blocks, bins: Array) -> Levels:
    sizes = np.bincount(bins)[:, None]
    fewest = np.minimum(LEAST_QUIET * blocks.overlap, sizes)
    counts = np.round(fewest * (sizes / fewest) ** _STEPS).astype(int)
    energies = weighed(blocks.energies, _BANDS)
    columns = np.column_stack([energies, blocks.means, blocks.skews, blocks.kurtoses, blocks.ties])

    # Each of these is (bins, steps).
    found = np.moveaxis(quiet_means(bins, energies[:, -1], counts, columns), -1, 0)
    top, high, middle, axial, beside, _ = np.maximum(found[:6], 1e-20)
    means, skews, kurtoses, ties = found[6:]
    level, error = (top + high) / 2, np.sqrt(blocks.overlap / counts)
    rise = middle / level

    # How far from flat the spectrum is.
    excess = np.maximum(rise - 1, (beside / level - 1) * _BESIDE * (beside < 12 * level))
    excess *= np.interp(skews, *_STRICTNESS)
    # Under a strong, smooth pattern it is enough that the highest frequencies have levelled off.
    excess = np.minimum(excess, 3 * (abs(high / top - 1) + error) + 0.5 / rise**2)
    excess = np.where(ties > MANY_TIES, np.maximum(excess, (axial / level - 1) / 2), excess)
    # Codes and dithers are flat too, but they have two values, or lack the lower frequencies.
    is_random = np.interp(kurtoses, (1.5, 1.8), (0, 1)) * np.interp(rise, (0.4, 0.6), (0, 1))

    # Each bin takes the most blocks that are flat and about as quiet as any, or else the quietest.
    # Heavy tails make quiet blocks quiet in every band, so those are given more room.
    is_all_flat = rise[:, -1:] < 1.1
    tails = np.maximum(kurtoses - 3, 0) / 4 + 0.5 * (is_all_flat & (skews > 0.3))
    room = 1.04 + 1.2 * error + tails
    is_good = (excess < 0.1 + error / 2) & (level <= (level * room).min(axis=1, keepdims=True))
    bound = level * (1 + 0.6 * error)
    last_good = len(_STEPS) - 1 - is_good[:, ::-1].argmax(axis=1)
    chosen = np.arange(len(sizes)), np.where(is_good.any(axis=1), last_good, bound.argmin(axis=1))

    luck = np.where(counts < sizes, error, 0)  # a few of many blocks may be flat by chance
    trust = np.interp(np.maximum(excess, 0) + luck, *_TRUST) * is_random
    variances = level * np.interp(excess, *_SHARE_OF_NOISE) * is_random
    variances *= (ties < MANY_TIES) | (trust > 0)
    return Levels(
        intensities=means[chosen],
        variances=variances[chosen],
        bounds=bound[chosen],
        trust=trust[chosen],
        measured=counts[chosen] / blocks.overlap,
        sizes=sizes[:, 0] / blocks.overlap,
    )
