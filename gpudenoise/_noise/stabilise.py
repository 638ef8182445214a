"""Bringing one channel's noise to a variance of 1, and the way back."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._backends.protocol import Array
from .model import NoiseModel

# Beyond this many sigmas float32 can hardly resolve the noise. Such pixels are clipped for the
# method and get back what was clipped, and so no sum of squares can overflow.
_LARGEST = 2.0**20
_ANSCOMBE = 3 / 8  # times the squared gain: added to the variance, it suits low counts best
_STEPS = np.concatenate([[0], 1.25 ** np.arange(200.0) / 4])  # of the knots, in the darkest sigma
_FEW_PHOTONS = 12  # from which a Poisson distribution is taken for a Gaussian one
_COUNTS = np.arange(32)
_NODES = np.linspace(-4, 4, 13)  # of the quadrature over Gaussian noise
_CHANCES = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class Scale(Protocol):
    def forward(self, xp: Any, pixels: Array, out: Array) -> None:
        """Fills the float32 `out`."""

    def backward(self, xp: Any, pixels: Array, scaled: Array, change: Array) -> Array:
        """What to add to the pixels, for a change of their scaled values. Uses up `change`."""


@dataclass(frozen=True)
class Linear:
    offset: float
    sigma: float

    def _dtype(self, pixels: Array) -> Any:
        narrow = pixels.dtype.itemsize <= 2 or pixels.dtype == np.float32
        return np.float32 if narrow and 1e-30 < self.sigma < 1e30 else np.float64

    def forward(self, xp: Any, pixels: Array, out: Array) -> None:
        dtype = self._dtype(pixels)
        plane = out if dtype is np.float32 else xp.empty(out.shape, dtype)
        xp.subtract(pixels, dtype(self.offset), out=plane)
        plane /= self.sigma
        xp.clip(plane, -_LARGEST, _LARGEST, out=out)

    def backward(self, xp: Any, pixels: Array, scaled: Array, change: Array) -> Array:
        change = change.astype(self._dtype(pixels), copy=False)
        change *= self.sigma
        return change


@dataclass(frozen=True)
class Curve:
    """The integral of 1 / sigma, which for Poisson-Gaussian noise is Anscombe's transform.

    A denoiser estimates the mean of the transformed pixel, so the way back maps that mean to the
    mean of the pixel. The algebraic inverse would darken by a quarter of a photon.
    """

    knots: Array
    values: Array
    mean_values: Array
    mean_pixels: Array

    def forward(self, xp: Any, pixels: Array, out: Array) -> None:
        out[...] = xp.interp(
            pixels.astype(np.float64), xp.asarray(self.knots), xp.asarray(self.values)
        )

    def backward(self, xp: Any, pixels: Array, scaled: Array, change: Array) -> Array:
        change += scaled
        clean = xp.interp(change, xp.asarray(self.mean_values), xp.asarray(self.mean_pixels))
        return clean - xp.clip(
            pixels.astype(np.float64), float(self.knots[0]), float(self.knots[-1])
        )


def stabiliser(model: NoiseModel, channel: int, strength: float) -> Curve | None:
    """None if the noise does not depend on the intensity."""
    given, variances = model._intensities[channel], model._variances[channel]
    if np.ptp(variances) == 0:
        return None
    floor = _ANSCOMBE * min(
        ((variances[1] - variances[0]) / (given[1] - given[0])) ** 2, variances.max() * 4
    )
    unit = np.sqrt(variances[0] + floor)
    knots = np.unique(
        np.concatenate(
            [
                given[0] - unit * _STEPS[1::8],
                given[0] + unit * _STEPS,
                np.linspace(given[0], given[-1], 32),
            ]
        )
    )
    middles = model._variance(channel, (knots[1:] + knots[:-1]) / 2)
    rises, zero = (
        np.diff(knots) / np.sqrt(middles + floor) / strength,
        np.searchsorted(knots, given[0]),
    )
    values = np.concatenate([-np.cumsum(rises[:zero][::-1])[::-1], [0], np.cumsum(rises[zero:])])
    beyond = np.abs(values) > _LARGEST
    kept = ~(np.append(beyond[1:], True) & np.append(True, beyond[:-1]))
    knots, values = knots[kept], values[kept]

    variance = model._variance(channel, knots)
    gain = np.maximum(model._variance(channel, knots + unit) - variance, 1e-9 * unit**2) / unit
    photons = np.maximum(variance - variances[0], 0) / gain**2
    few, means = (photons > 0) & (photons < _FEW_PHOTONS), np.empty((2, len(knots)))
    for rows, (noise, chances) in (
        (~few, (np.outer(np.sqrt(variance[~few]), _NODES), _CHANCES)),
        (few, _counting_noise(photons[few], gain[few], np.sqrt(variances[0]))),
    ):
        pixels = np.clip(knots[rows, None] + noise, *model._limits)
        means[:, rows] = (np.array([np.interp(pixels, knots, values), pixels]) * chances).sum(
            axis=2
        )
    # Past the sensor's limits the transform is simply undone.
    inside = (knots >= model._limits[0]) & (knots <= model._limits[1])
    mean_values, mean_pixels = np.where(inside, means, (values, knots))
    return Curve(
        knots, values, np.maximum.accumulate(mean_values), np.maximum.accumulate(mean_pixels)
    )


def _counting_noise(photons: Array, gain: Array, read_noise: float) -> tuple[Array, Array]:
    """For each mean count, the values that Poisson-Gaussian noise takes, and their chances."""
    poisson = np.exp(-photons[:, None]) * np.cumprod(
        np.where(_COUNTS, photons[:, None] / np.maximum(_COUNTS, 1), 1), axis=1
    )
    noise = (gain[:, None] * (_COUNTS - photons[:, None]))[..., None] + read_noise * _NODES
    shape = len(photons), _COUNTS.size * _NODES.size
    chances = (poisson / poisson.sum(axis=1, keepdims=True))[..., None] * _CHANCES
    return noise.reshape(shape), chances.reshape(shape)
