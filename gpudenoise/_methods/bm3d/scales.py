"""What BM3D does beyond its paper, for noise that is heavy or spreads over many pixels.

A run at half the resolution comes first. It helps the matching, and gives the low frequencies.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from ..._backends.protocol import Backend
from ..._backends.types import Array
from ..._call.method import Planes, Statistics, guide_of
from ..._noise.spectra import at_half_resolution
from .crossing import halved_motion
from .profiles import BM3DPass, BM3DProfile

# A number that follows the noise level: some levels, and its values there. Linear between them.
_Ramp: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]

# The half-resolution run's share in the pilot's low frequencies, in the result's, and in what is
# matched. More removes blotches, and softens edges. Each starts from 0, so quality has no cliff.
_COARSE_IN_PILOT: _Ramp = (40, 70, 200), (0, 0.5, 0.8)
_COARSE_IN_RESULT: _Ramp = (50, 110, 240), (0, 0.4, 0.7)
_COARSE_IN_GUIDE: _Ramp = (40, 90), (0, 0.5)
_QUIET = 40.0  # the level up to which no ramp has started

# Under heavy noise few coefficients hold signal, and noise that passes the threshold costs more
# than signal that does not. This is a factor on the profile's threshold.
_THRESHOLD_RISE: _Ramp = (50, 200), (1, 1.25)

# Overlapping patches share their noise, the more so the more it is correlated, and a real sensor's
# has heavier tails than a Gaussian. So such noise is taken for stronger than it is, by these
# factors. More suits cameras' JPEGs, and costs texture where the noise is Gaussian.
_THRESHOLD_IF_CORRELATED, _THRESHOLD_IF_STABILISED = 1.35, 1.03
_POWER_IF_STABILISED = 1.25
_HEAVY_TAILS = (
    (0.7, 1.0),
    (1, 2.0),
)  # how many times the factors for stabilised noise count, by skew
# These follow the picture's smoothness, from 0 to 1: a smooth one has little to lose.
_POWER_IF_CORRELATED = (0, 0.5, 1), (1.9, 3.4, 5.0)
_COARSE_IN_RESULT_IF_CORRELATED = (0, 0.5, 1), (0.15, 0.7, 0.9)
# The pilot is smoothed more for such noise, so the second stage's guide needs more of it put back.
_NOISE_IN_GUIDE_IF_CORRELATED = 0.9

_SMALL = 64**2  # pixels
_SMALLEST_TO_HALVE = 32
_MOST_HALVINGS = 2  # each doubles the margin of a tile
_COARSE_RADIUS, _COARSE_RADIUS_IF_CORRELATED = 7, 11  # and so does the search radius there


@dataclass(frozen=True)
class Adjustments:
    """For one image at one resolution. For light, white noise they change nothing."""

    level: float  # 0 if no ramp has started, so that quiet images have equal settings
    least_coarse: float = 0.0  # its share in the result's low frequencies
    threshold_factor: float = 1.0
    noise_power: float = 1.0  # for the Wiener filter
    noise_in_guide: float = 0.0  # at least, for the second stage

    @staticmethod
    def of(statistics: Statistics) -> "Adjustments":
        level = _rounded_level(statistics) if _highest_level(statistics) > _QUIET else 0.0
        if not (statistics.correlation or statistics.stabilised):
            return Adjustments(level)
        correlation = statistics.correlation
        stabilised = statistics.stabilised * float(np.interp(statistics.traits.skew, *_HEAVY_TAILS))
        power = float(np.interp(statistics.traits.smoothness, *_POWER_IF_CORRELATED))
        coarse = float(np.interp(statistics.traits.smoothness, *_COARSE_IN_RESULT_IF_CORRELATED))
        return Adjustments(
            level=level,
            least_coarse=coarse * correlation,
            threshold_factor=max(
                _THRESHOLD_IF_CORRELATED**correlation, _THRESHOLD_IF_STABILISED**stabilised
            ),
            noise_power=max(power**correlation, _POWER_IF_STABILISED**stabilised),
            noise_in_guide=_NOISE_IN_GUIDE_IF_CORRELATED * correlation,
        )

    def halved(self) -> "Adjustments":
        return replace(self, level=self.level / 2)

    def first_guide(self, planes: Planes, coarse: Array | None) -> Array:
        """What the first stage matches on."""
        guide = guide_of(planes.noisy)
        if coarse is None or not self.level:
            return guide
        smooth = planes.backend.enlarge(guide_of(coarse), guide.shape)
        return guide + (smooth - guide) * self._along(_COARSE_IN_GUIDE, planes)

    def raised(self, planes: Planes, threshold: float) -> tuple[Planes, float]:
        """For the first stage. Under a sigma map, the threshold rises by way of the variance."""
        threshold *= self.threshold_factor
        rise = self._along(_THRESHOLD_RISE, planes)
        if isinstance(rise, float):
            return planes, threshold * max(rise / self.threshold_factor, 1)
        return replace(planes, variance=planes.variance * rise[:, 0] ** 2), threshold

    def pilot(self, planes: Planes, basic: Array, coarse: Array | None) -> Array:
        if coarse is None or not self.level:
            return basic
        share = self._along(_COARSE_IN_PILOT, planes)
        return _with_low_frequencies(planes.backend, basic, coarse, share)

    def result(self, planes: Planes, final: Array, coarse: Array | None) -> Array:
        if coarse is None:
            return final
        share = self._along(_COARSE_IN_RESULT, planes)
        if isinstance(share, float):
            share = max(share, self.least_coarse)
        return _with_low_frequencies(planes.backend, final, coarse, share)

    def _along(self, ramp: _Ramp, planes: Planes) -> float | Array:
        """A number; or (Z, 1, H, W) where the noise varies from place to place."""
        if planes.variance is None or not self.level:
            return float(np.interp(self.level, *ramp))
        xp = planes.backend.xp
        levels = xp.ascontiguousarray(planes.variance[:, None] ** 0.5 * self.level)
        knots, values = xp.asarray(np.array(ramp, np.float64))
        return xp.interp(levels, knots, values).astype(np.float32)


def count_halvings(statistics: Statistics) -> int:
    """As long as the noise calls for them, and the image is large enough."""
    side, halvings = min(statistics.shape[-2:]), 0
    while halvings < _MOST_HALVINGS and side >> halvings >= _SMALLEST_TO_HALVE:
        if not statistics.correlation and _highest_level(statistics) / 2**halvings <= _QUIET:
            break
        halvings += 1
    return halvings


def coarser_profile(profile: BM3DProfile, statistics: Statistics) -> BM3DProfile:
    radius = _COARSE_RADIUS_IF_CORRELATED if statistics.correlation else _COARSE_RADIUS
    return _within(profile, radius)


@lru_cache(maxsize=32)  # a batch asks once for each image
def _within(profile: BM3DProfile, radius: int) -> BM3DProfile:
    def narrowed(passes: tuple[BM3DPass, ...]) -> tuple[BM3DPass, ...]:
        return tuple(
            halved_motion(replace(each, search_radius=min(each.search_radius, radius)))
            for each in passes
        )

    return replace(profile, hard=narrowed(profile.hard), wiener=narrowed(profile.wiener))


def halved_planes(planes: Planes) -> Planes:
    halve, variance, spectra = planes.backend.halve, planes.variance, planes.spectra
    return Planes(
        planes.backend,
        halve(planes.noisy),
        variance=None if variance is None else halve(variance[:, None])[:, 0] * 0.5,
        spectra=None if spectra is None else at_half_resolution(spectra),
        paths=None if planes.paths is None else planes.paths[:, ::2, ::2] // 2,
    )


def _with_low_frequencies(
    backend: Backend, fine: Array, coarse: Array, share: float | Array
) -> Array:
    """`fine`, moved by `share` of the way to agreeing with `coarse` at half resolution."""
    if isinstance(share, float):
        return backend.enlarge(coarse, fine.shape, less=backend.halve(fine), share=share, base=fine)
    return fine + backend.enlarge(coarse, fine.shape, less=backend.halve(fine)) * share


def _highest_level(statistics: Statistics) -> float:
    return max(statistics.map_levels, default=_rounded_level(statistics))


def _rounded_level(statistics: Statistics) -> float:
    """A small image's is only roughly known. In half octaves, many have equal settings."""
    if statistics.map_levels or math.prod(statistics.shape[-2:]) > _SMALL:
        return statistics.level
    return _QUIET * 2 ** (round(2 * math.log2(max(statistics.level / _QUIET, 1))) / 2)
