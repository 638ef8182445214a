"""The variance of one channel's noise against its intensity."""

import numpy as np

from .._backends.types import Array, ArrayModule
from .blocks import Blocks, mean_energies, on_host, quietest
from .spectra import RADIUS, share_correlated, white_variance

KNOTS = 16
_MIDDLE = np.abs(RADIUS.ravel() - 5) < 2
_QUIET_SHARE = 0.5  # of a bin's blocks. Fewer would hold less texture, and give a rougher curve.
_BENT = 0.2, 0.4  # the RMS log error of a straight line: from where it starts to be given up
# The variance's range, from where it starts to be believed: for white noise, and for correlated.
_VARYING = (1.5, 2.0), (1.1, 1.3)
_MOST_BINS, _LEAST_PER_BIN = 12, 128
_FLOOR = 0.2  # of the lowest measured variance: how far the curve is followed down beyond it


def fit_curve(xp: ArrayModule, blocks: Blocks, low: float) -> tuple[Array, Array, Array]:
    """KNOTS intensities, the variances there, and the (64,) energies in their unit."""
    usable = xp.nonzero(blocks.usable)[0]
    bins = min(max(len(usable) // _LEAST_PER_BIN, 1), _MOST_BINS)
    by_intensity = usable[xp.argsort(blocks.means[usable])]
    order = by_intensity[len(usable) % bins :].reshape(bins, -1)
    count = max(round(order.shape[1] * _QUIET_SHARE), min(order.shape[1], 8))
    energies = blocks.coefficients[order] ** 2
    chosen = quietest(xp, energies, count)
    energies = mean_energies(xp, energies, chosen)
    energies = np.maximum(energies, energies.max() * 1e-12)
    quiet_means = blocks.means[order[xp.arange(bins)[:, None, None], chosen]]
    x = on_host(xp, quiet_means.sum(axis=2)).mean(axis=1) / count  # each bin's intensity

    # Texture is faintest at the highest frequencies, but a camera's noise is not there either.
    high = energies[:, RADIUS.ravel() > 3].mean(axis=1, keepdims=True)
    shape = np.median(energies / high, axis=0)
    correlated = share_correlated(shape.reshape(RADIUS.shape)) > 0.5
    if correlated:
        v = (energies[:, _MIDDLE] / shape[_MIDDLE]).mean(axis=1)
    else:
        v = np.array([white_variance(row.reshape(RADIUS.shape)) for row in energies])
    shape = np.median(energies / v[:, None], axis=0)
    if bins < 3 or x[-1] - x[0] < np.sqrt(v.min()):
        return (
            np.linspace(low, max(x[-1], low + np.sqrt(v.min())), KNOTS),
            np.full(KNOTS, np.median(v)),
            shape,
        )
    return (*_smoothed(x, v, low, correlated), shape)


def _smoothed(x: Array, v: Array, low: float, correlated: bool) -> tuple[Array, Array]:
    """A constant if that will do, else Poisson's straight line, else the measured course.

    Texture only ever adds, so points above a fit count for less.
    """
    fitted = v
    for _ in range(4):
        slope, intercept = np.polyfit(x - x[0], v, 1, w=np.minimum(fitted / v, 1) / fitted)
        fitted = np.maximum(intercept + slope * (x - x[0]), _FLOOR * v.min())
    padded = np.concatenate([v[:1], v, v[-1:]])
    course = np.minimum(v, np.maximum(padded[:-2], padded[2:]))  # without lone peaks
    course[1:-1] = (course[:-2] * course[1:-1] ** 2 * course[2:]) ** 0.25

    bend = np.interp(np.sqrt(np.mean(np.log(course / fitted) ** 2)), _BENT, (0, 1))
    course = fitted + (course - fitted) * bend
    constant = np.quantile(v, 0.4)
    spread = np.quantile(course, 0.8) / np.quantile(course, 0.05)
    varies = np.interp(spread, _VARYING[correlated], (0, 1))
    course = constant + (course - constant) * varies

    start, rise = min(low, x[0]), max(course[1] - course[0], 0) / max(x[1] - x[0], 1e-30)
    if rise:
        start = max(start, x[0] - (1 - _FLOOR) * course[0] / rise)
    knots = np.interp(np.linspace(0, len(x), KNOTS), np.arange(len(x) + 1), [start, *x])
    knots += np.arange(KNOTS) * 1e-6 * np.ptp(x)  # strictly rising
    return knots, np.interp(knots, [start, *x], [course[0] - rise * (x[0] - start), *course])
