"""The curve that brings noise which follows the intensity to a variance of 1, and the way back."""

import numpy as np

from .._backends.pixels import LARGEST_SCALED, Curve
from .._backends.types import Array
from .model import NoiseModel

_ANSCOMBE = 3 / 8  # times the squared gain: added to the variance, it suits low counts best
_STEPS = np.concatenate([[0], 1.25 ** np.arange(200.0) / 4])  # of the knots, in the darkest sigma
_FEW_PHOTONS = 12  # from which a Poisson distribution is taken for a Gaussian one
_LEAST_RISE = 0.3  # of the mean value, over that of the value itself; single photons have 0.7
_COUNTS = np.arange(32)
_NODES = np.linspace(-4, 4, 13)  # of the quadrature over Gaussian noise
_CHANCES = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


@np.errstate(all="ignore")
def stabilising_curve(model: NoiseModel, channel: int, strength: float) -> Curve | None:
    """The integral of 1 / sigma, which for Poisson-Gaussian noise is Anscombe's transform.

    None if the noise does not depend on the intensity, or floats cannot hold the curve.
    """
    given, variances = model._intensities[channel], model._variances[channel]
    if np.ptp(variances) == 0:
        return None
    gain = (variances[1] - variances[0]) / (given[1] - given[0])
    floor = _ANSCOMBE * min(gain**2, variances.max() * 4)
    floor = max(floor, 1e-12 * variances.max() - variances.min())  # a model may have zeros
    unit = np.sqrt(variances[0] + floor)  # sigma in the dark

    # Knots are close where the model has its points, and ever further apart below and above.
    below, above = given[0] - unit * _STEPS[1::8], given[0] + unit * _STEPS
    knots = np.unique(np.concatenate([below, above, np.linspace(given[0], given[-1], 32)]))
    middles = model._variance(channel, (knots[1:] + knots[:-1]) / 2)
    rises = np.diff(knots) / np.sqrt(middles + floor) / strength
    zero = np.searchsorted(knots, given[0])
    values = np.concatenate([-np.cumsum(rises[:zero][::-1])[::-1], [0], np.cumsum(rises[zero:])])

    # Of the knots whose values are too large, the first at each end is kept.
    beyond = np.abs(values) > LARGEST_SCALED
    kept = ~(np.append(beyond[1:], True) & np.append(True, beyond[:-1]))
    knots, values = knots[kept], values[kept]
    if len(knots) < 2:
        return None
    curve = Curve(knots, values, *_way_back(model, channel, unit, knots, values))
    return curve if np.isfinite(curve).all() else None


def _way_back(
    model: NoiseModel, channel: int, unit: float, knots: Array, values: Array
) -> tuple[Array, Array]:
    """For a true intensity at each knot: the means of the transformed pixel and of the pixel."""
    dark, variance = model._variances[channel][0], model._variance(channel, knots)
    gain = np.maximum(model._variance(channel, knots + unit) - variance, 1e-9 * unit**2) / unit
    photons = np.maximum(variance - dark, 0) / gain**2
    few = (photons > 0) & (photons < _FEW_PHOTONS)
    gaussian = np.outer(np.sqrt(variance[~few]), _NODES), _CHANCES
    counting = _counting_noise(photons[few], gain[few], np.sqrt(dark))

    means = np.empty((2, len(knots)))
    for rows, (noise, chances) in (~few, gaussian), (few, counting):
        pixels = np.clip(knots[rows, None] + noise, *model._limits)
        both = np.array([np.interp(pixels, knots, values), pixels])
        means[:, rows] = (both * chances).sum(axis=2)

    # Past the sensor's limits the transform is simply undone.
    inside = (knots >= model._limits[0]) & (knots <= model._limits[1])
    mean_values, mean_pixels = np.where(inside, means, (values, knots))
    least = _LEAST_RISE * values  # where a curve bends sharply, the way back would else jump
    return np.maximum.accumulate(mean_values - least) + least, np.maximum.accumulate(mean_pixels)


def _counting_noise(photons: Array, gain: Array, read_noise: float) -> tuple[Array, Array]:
    """For each mean count, the values that Poisson-Gaussian noise takes, and their chances."""
    ratios = np.where(_COUNTS, photons[:, None] / np.maximum(_COUNTS, 1), 1)  # to the count before
    poisson = np.exp(-photons[:, None]) * np.cumprod(ratios, axis=1)
    noise = (gain[:, None] * (_COUNTS - photons[:, None]))[..., None] + read_noise * _NODES
    shape = len(photons), _COUNTS.size * _NODES.size
    chances = (poisson / poisson.sum(axis=1, keepdims=True))[..., None] * _CHANCES
    return noise.reshape(shape), chances.reshape(shape)
