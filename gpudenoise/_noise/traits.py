"""What a sample's blocks tell of the picture, once its noise is known."""

from dataclasses import dataclass

import numpy as np

from .._backends.blocks import Described
from .._backends.types import Array
from .fit.bands import in_bands, pairs, ring
from .fit.blocks import Sample
from .model import NoiseModel

SKEWED = 0.9  # about one photon a pixel

_MIDDLE, _LOW, _TOP = ring(2, 5), ring(1, 3.6), ring(7, 10)
_SMOOTHNESS = (0.06, 0.4), (1, 0)  # by the share of blocks with twice the noise's energy
_DETECTED = 4  # times the noise's energy at low frequencies: noise alone does not reach it
_LEAST_DETECTED = 3  # blocks
_NOISE_PEAK = 2.3  # sigmas: the highest of a block's 64 pixels
_MOSAIC = 4  # the energy of the 2x2 pattern over that of the frequencies beside it
_BAND = np.eye(25).reshape(5, 5, 25)
_LEAK = 0.05  # of a ramp's energy, into the pattern along it
_BESIDE_PHASES = np.transpose(
    [
        _BAND[0, 3] + _LEAK * _BAND[0, 1],
        _BAND[3, 0] + _LEAK * _BAND[1, 0],
        _BAND[3, 3] + _LEAK**2 * _BAND[1, 1],
    ]
)
_ENLARGED = 700  # the energy at low frequencies over that at the highest; a soft photo has 300


@dataclass(frozen=True)
class Traits:
    smoothness: float = 0.5  # 1 if nearly every block holds nothing but noise; in quarters
    contrast: float = 0.0  # of the clearest objects, in sigmas, however few they are
    skew: float = 0.0  # of the noise: high for single photons, and negative for speckle in decibels
    steepness: float = 0.0  # the rise of sigma with intensity: 0.4 at one photon a pixel
    has_unrelated_channels: bool = False  # three that show different things, as stains do
    is_enlarged: bool = False
    mean_over_black: float = np.inf  # in the image's units, if many pixels are at that limit


def is_mosaic(described: Described) -> bool:
    """Whether one plane has a 2x2 pattern: a chessboard, or stripes along both axes."""
    varies = np.flatnonzero(described.highs[0] > described.lows[0])
    if len(varies) < 16:
        return False
    varies = varies[:: 1 + len(varies) // 700]  # which are plenty
    return bool(_have_pattern(described.phases[0, varies], described.energies[0, varies]))


def may_be_mosaics(described: Described) -> Array:
    """The same at a glance, for blocks that are described as (planes, images, blocks, ...)."""
    return _have_pattern(np.nan_to_num(described.phases[0]), np.nan_to_num(described.energies[0]))


def _have_pattern(phases: Array, energies: Array) -> Array:
    pattern = np.quantile(phases**2, 0.8, axis=-2)
    beside = np.quantile(energies @ _BESIDE_PHASES, 0.8, axis=-2)
    along_x, along_y, both = np.moveaxis(pattern > _MOSAIC * beside + 1e-6, -1, 0)
    return both | (along_x & along_y)


def are_skewed(described: Described, channels: int) -> Array:
    """For such blocks: whether most are as skewed as those of a photon a pixel, in any channel."""
    return ((described.skews[:channels] > SKEWED).mean(axis=-1) > 0.5).any(axis=0)


@np.errstate(over="ignore", invalid="ignore")  # a picture may hold the largest floats
def traits_of(sample: Sample, model: NoiseModel) -> Traits:
    described, plane = sample.described, sample.luminance
    numbers = np.flatnonzero(sample.ranges[plane] > 0)
    if not numbers.size:
        return Traits()
    energies = sample.energies(plane, numbers)
    is_enlarged = _is_enlarged(sample, energies, numbers)

    own = range(sample.channels) if sample.channels == 3 else [0]
    variances = np.array([model._variance(c, described.means[c, numbers]) for c in own])
    variances = np.maximum(variances / sample.unit / sample.unit, 1e-20)
    over_noise = energies / in_bands(model.spectrum()[0]) / variances.mean(axis=0)[:, None]
    is_busy, low, top = over_noise @ _MIDDLE > 2, over_noise @ _LOW, over_noise @ _TOP
    has_lone_pixels = (top > 3) & (low < 20 * top)
    is_detected = (low > _DETECTED) & (low > 2 * top) & ~has_lone_pixels

    contrast, unrelated = 0.0, False
    if is_detected.sum() >= _LEAST_DETECTED:
        peaks = (described.highs[plane] - described.means[plane])[numbers] / sample.unit
        heights = (peaks / np.sqrt(variances.mean(axis=0)))[is_detected]
        contrast = max(float(np.quantile(heights, 0.9)) - _NOISE_PEAK, 0)
    if sample.channels == 3 and not model.correlated:
        unrelated = _are_unrelated(sample, numbers, variances)
    skews = described.skews[plane, numbers][~is_detected]
    black, _ = sample.limits
    return Traits(
        smoothness=round(4 * float(np.interp(is_busy.mean(), *_SMOOTHNESS))) / 4,
        contrast=contrast,
        skew=float(np.median(skews)) if skews.size else 0.0,
        steepness=max(_steepness(model, c, described.means[c, numbers]) for c in own),
        has_unrelated_channels=unrelated,
        is_enlarged=is_enlarged,
        mean_over_black=np.inf if black is None else _mean_of_channels(sample) - black,
    )


def _steepness(model: NoiseModel, channel: int, means: Array) -> float:
    """Over one sigma, from the median intensity up."""
    middle = np.median(means)
    sigma = np.sqrt(model._variance(channel, middle))
    return float(np.sqrt(model._variance(channel, middle + sigma)) / sigma - 1) if sigma else 0.0


def _mean_of_channels(sample: Sample) -> float:
    return float(np.nanmean(sample.means[: sample.channels])) * sample.unit + sample.origin


def _are_unrelated(sample: Sample, numbers: Array, variances: Array) -> bool:
    """In colour, luminance holds nearly all of an object. Of one in a single channel, a third."""
    *channels, luminance = (sample.energies(plane, numbers) @ _LOW for plane in range(4))
    is_detected = (channels / variances > _DETECTED).any(axis=0)
    in_channels = (channels - variances).sum(axis=0)[is_detected]
    in_luminance = (luminance - variances.mean(axis=0))[is_detected]
    return len(in_channels) >= _LEAST_DETECTED and np.mean(in_luminance < in_channels / 2) > 0.5


def _is_enlarged(sample: Sample, energies: Array, numbers: Array) -> bool:
    """Nearly every block varies, and yet has no fine detail, or has its pixels repeated."""
    described, plane = sample.described, sample.luminance
    is_grainy = energies @ pairs((1, 2)) > 10 * sample.step() ** 2
    if is_grainy.sum() < 0.7 * sample.ranges.shape[1]:
        return False
    is_blurred = np.median(energies @ pairs((1, 1), (1, 2)) / (energies @ _TOP + 1e-20)) > _ENLARGED
    few_ties, many_ties = np.quantile(described.ties[plane, numbers], [0.1, 0.9])
    shades = np.median((described.kurtoses - described.skews**2)[plane, numbers])  # 1 for ink
    return bool(is_blurred or (4 <= few_ties <= many_ties <= few_ties + 14 and shades > 1.2))
