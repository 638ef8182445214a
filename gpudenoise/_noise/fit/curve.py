"""From what each range of intensity says, to one curve of the variance."""

from typing import NamedTuple

import numpy as np

from ..._backends.types import Array
from .bins import MOST_BINS, weighted_quantile

KNOTS = MOST_BINS + 2
_MOST_WEIGHT = 300  # blocks of a bin. Beyond, its error is no longer a matter of chance.
_BELIEF = (0.02, 0.1), (0, 1)  # in the curve, by the share of all blocks that are trusted
_EVEN = 0.2  # the spread of the log variance under which the noise is taken for even
_FLOOR = 0.5  # of the darkest measured variance: how far the curve is followed down beyond it


class Levels(NamedTuple):
    """An entry for each bin of intensity."""

    intensities: Array
    variances: Array
    bounds: Array  # that the variance cannot be above
    trust: Array  # from 0 to 1: how much its blocks look like noise
    measured: Array  # how many blocks the variance is from
    sizes: Array  # and how many the bin has

    @property
    def trusted_share(self) -> float:
        return float(np.average(self.trust, weights=self.sizes))


class Course(NamedTuple):
    """A broken line of variance against intensity."""

    intensities: Array
    variances: Array

    def at(self, intensities: Array) -> Array:
        return np.interp(intensities, self.intensities, self.variances)


def _weights(levels: Levels) -> Array:
    return (levels.variances > 0) * levels.trust**2 * np.minimum(levels.measured, _MOST_WEIGHT)


def belief_in(levels: Levels) -> float:
    """From 0 to 1: how far they can do without other evidence."""
    return float(np.interp(_weights(levels).sum() / levels.sizes.sum(), *_BELIEF))


def course_of(levels: Levels, otherwise: float | Course) -> Course:
    """Trusted bins speak for themselves and for their neighbours. A bound is never passed.

    `otherwise` is for where nothing is trusted. A course, which is the mean of three channels as
    their chrominance shows it, also holds down each bin that is not.
    """
    x, trust = levels.intensities, levels.trust * (levels.variances > 0)
    fallback = otherwise.at(x) if isinstance(otherwise, Course) else np.full(len(x), otherwise)
    fallback = np.minimum(fallback, levels.bounds)
    weights, belief = _weights(levels), belief_in(levels)
    if not belief:
        varies = isinstance(otherwise, Course) and np.ptp(fallback) > fallback.max() / 2
        return Course(x, fallback if varies else np.full(len(x), np.median(fallback)))

    variances = _smoothed(x, levels.variances, weights)
    if isinstance(otherwise, Course):
        variances = np.minimum(variances, fallback + (variances - fallback) * trust)
        if levels.trusted_share < 0.75:
            variances = np.minimum(variances, 3 * otherwise.at(x))
    variances = np.minimum(variances, levels.bounds * (1 + levels.measured**-0.5))
    logs = np.log(fallback + (variances - fallback) * belief + 1e-20)

    typical = weighted_quantile(logs, weights + 1e-9, 0.5)
    spread = np.average((logs - typical) ** 2, weights=trust * np.minimum(levels.measured, 30))
    return Course(x, np.exp(logs if spread > _EVEN**2 else np.full(len(x), typical)))


def _smoothed(x: Array, variances: Array, weights: Array) -> Array:
    """Poisson's straight line, bent where bins with weight agree that it is wrong."""
    is_known = weights > 0
    known, least = variances[is_known], variances[is_known].min()
    line = np.full(len(x), np.exp(np.average(np.log(known), weights=weights[is_known])))
    if len(known) >= 3 and np.ptp(x[is_known]) > 0:
        line = np.maximum(variances, least)
        for _ in range(3):  # errors count in proportion
            line = np.maximum(_straight_line(x, variances, weights / line**2), least)

    places = np.arange(len(x))
    nearby = np.exp(-0.5 * ((places[:, None] - places) / 0.8) ** 2) * weights
    bends = np.log(np.where(is_known, variances / line, 1))
    return line * np.exp(nearby @ bends / (nearby.sum(axis=1) + 10))


def _straight_line(x: Array, y: Array, weights: Array) -> Array:
    """Its slope counts only as far as it is significant."""
    across = x - np.average(x, weights=weights)
    leverage = weights @ across**2 + 1e-300
    slope = weights @ (across * y) / leverage
    significance = slope**2 * leverage
    return np.average(y, weights=weights) + across * slope * significance / (significance + 3)


def as_knots(course: Course, darkest: float) -> Course:
    """With KNOTS points that rise strictly. It goes on at both ends, as far as it was rising."""
    x, v = course.intensities, np.maximum(course.variances, course.variances.max() * 1e-3)
    if np.ptp(v) == 0 or np.ptp(x) == 0:
        return Course(np.linspace(x.min(), x.max() + 1, KNOTS), np.full(KNOTS, v.min()))
    gap = np.ptp(x) / 8
    x = np.maximum.accumulate(x) + np.arange(len(x)) * 1e-5 * gap
    third, fourth_last = min(2, len(x) - 1), max(len(x) - 4, 0)
    first_slope = max((v[third] - v[0]) / (x[third] - x[0]), 0)
    last_slope = max((v[-1] - v[fourth_last]) / (x[-1] - x[fourth_last]), 0)

    below = x[0] - darkest
    if first_slope:
        below = min(below, (1 - _FLOOR) * v[0] / first_slope)
    below, beyond = max(below, 1e-5 * gap), gap * np.arange(1, KNOTS - len(x))
    return Course(
        np.concatenate([[x[0] - below], x, x[-1] + beyond]),
        np.concatenate([[v[0] - first_slope * below], v, v[-1] + last_slope * beyond]),
    )
