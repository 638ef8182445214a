"""The NLM family under a sigma map, which holds several noise levels."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._backends.protocol import Average, Weighting
from ..._backends.types import Array
from ..._call.method import Planes, Settings, Statistics


@dataclass(frozen=True)
class ByLevelSettings(Settings):
    """Runs the method once for each of its settings that some pixels call for."""

    quietest: Settings
    louder: tuple[tuple[float, Settings], ...]  # each with the variance from which it holds

    def apply(self, planes: Planes) -> Array:
        assert planes.variance is not None
        result = self.quietest.apply(planes)
        for least, settings in self.louder:
            applies = planes.variance[:, None] > least
            result = planes.backend.xp.where(applies, settings.apply(planes), result)
        return result

    @property
    def reach(self) -> int:
        return max(self.quietest.reach, *(settings.reach for _, settings in self.louder))

    @property
    def depth_reach(self) -> int:
        return max(self.quietest.depth_reach, *(each.depth_reach for _, each in self.louder))


def plan_by_level(
    statistics: Statistics, settings_at: Callable[[float, float], Settings]
) -> Settings:
    """settings_at(level, least_variance) gives the method's settings for one noise level."""
    quietest = settings_at(min(statistics.map_levels, default=statistics.level), 0.0)
    louder = []
    for lower, level in pairwise(statistics.map_levels):
        if settings_at(level, 0.0) != settings_at(lower, 0.0):
            boundary = lower * level / statistics.level**2  # the variance half way between
            usual = (level / statistics.level) ** 2
            louder.append((boundary, settings_at(level, max(boundary, usual / 2))))
    return ByLevelSettings(quietest, tuple(louder)) if louder else quietest


def weighted_mean(
    planes: Planes,
    guide: Array,
    rule: Weighting,
    least_variance: float,
    *,
    guide_variance: Array | None = None,
    keep_squares: bool = False,
) -> Average:
    """The backend's `average` of the noisy planes. The guide has their noise, unless it says.

    Under a map, a neighbour also counts by the inverse of its noise's variance. That is held to
    `least_variance`, since far quieter pixels would outweigh all others, however unlike.
    """
    backend, xp, values = planes.backend, planes.backend.xp, planes.noisy
    if planes.variance is None:
        return backend.average(
            values, guide, rule, variance=guide_variance, keep_squares=keep_squares
        )
    variance = planes.variance if guide_variance is None else guide_variance
    trust = 1 / xp.maximum(planes.variance[:, None], np.float32(least_variance))
    with_trust = xp.concatenate([values * trust, trust], 1)
    sums, squares, _ = backend.average(
        with_trust, guide, rule, variance=variance, keep_squares=keep_squares
    )
    return Average(
        sums[:, :-1] / sums[:, -1:], None if squares is None else squares * variance, None
    )
