"""BM3D from coarse to fine, for noise that is heavy or spreads over many pixels."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._backends.protocol import Array
from .._backends.pyramid import doubled, halved, with_low_frequencies
from .._noise.spectra import at_half_resolution
from .._pipeline.scene import Plan, Scene, Survey
from .collaborative import guide_of, hard_stage, period_of, reach_of, wiener_stage
from .grouping import SURROUND, Matcher, match_features
from .profiles import BM3DProfile

# How far the half-resolution run is trusted, as (noise levels, shares) with a straight line
# between: for the pilot's low frequencies, for the result's, and as a guide for matching. More
# removes blotches, and softens edges. Each starts from 0, so quality has no cliff.
_COARSE_IN_PILOT = ((40, 70, 200), (0, 0.5, 0.8))
_COARSE_IN_RESULT = ((50, 110, 240), (0, 0.4, 0.7))
_COARSE_IN_GUIDE = ((40, 90), (0, 0.5))
_QUIET = 40.0  # the level up to which no ramp has started

# Under heavy noise few coefficients hold signal, and noise that passes the threshold costs more
# than signal that does not. A factor on the profile's threshold, in the same form.
_THRESHOLD_RISE = ((50, 200), (1, 1.25))

# Overlapping patches share their noise, the more so the more it is correlated, and a real sensor's
# has heavier tails than a Gaussian. So it is met with these factors on the threshold and on the
# Wiener filter's noise. More suits cameras' JPEGs, and costs texture where the noise is Gaussian.
_FOR_COLOURED = 1.25, 3.0
_FOR_STABILISED = 1.06, 1.12
_COLOURED_IN_RESULT = 0.7  # the coarse run's share, which removes blotches

_SMALLEST_TO_HALVE = 32
_MOST_HALVINGS = 2  # each doubles the margin of a tile
_COARSE_RADIUS = 7  # and so does the search radius there


@dataclass(frozen=True)
class _Settings:
    profile: BM3DProfile
    match: Matcher
    level: float  # 0 if no ramp starts
    colour: float
    factors: tuple[float, float]


def plan_scales(survey: Survey, profile: BM3DProfile, match: Matcher) -> Plan:
    highest, side, halvings = max(survey.levels, default=survey.level), min(survey.shape[-2:]), 0
    while (
        profile.coarse_to_fine
        and halvings < _MOST_HALVINGS
        and side >> halvings >= _SMALLEST_TO_HALVE
        and (survey.colour or highest / 2**halvings > _QUIET)
    ):
        halvings += 1
    reach = 0
    for scale in range(halvings, -1, -1):
        own = _coarser(profile) if scale else profile
        reach = 2 * reach + 4 * bool(reach) + reach_of(own.hard) + reach_of(own.wiener)
        reach += SURROUND // 2 * (match is match_features)
    period = period_of((*profile.hard, *profile.wiener)) << halvings
    hard, wiener = (
        max(coloured**survey.colour, stabilised**survey.stabilised)
        for coloured, stabilised in zip(_FOR_COLOURED, _FOR_STABILISED, strict=True)
    )
    level = survey.level if highest > _QUIET else 0.0
    settings = _Settings(profile, match, level, survey.colour, (hard, wiener))
    return Plan(_both_stages, (settings, halvings), reach, period)


def _coarser(profile: BM3DProfile) -> BM3DProfile:
    hard, wiener = (
        tuple(
            replace(spec, search_radius=min(spec.search_radius, _COARSE_RADIUS)) for spec in stage
        )
        for stage in (profile.hard, profile.wiener)
    )
    return replace(profile, hard=hard, wiener=wiener)


def _halved(scene: Scene) -> Scene:
    xp = scene.backend.xp
    variance = None if scene.variance is None else halved(xp, scene.variance) * 0.5
    spectra = None if scene.spectra is None else at_half_resolution(scene.spectra)
    return Scene(scene.backend, halved(xp, scene.slices), None, variance, spectra)


def _ramp(scene: Scene, level: float, ramp: tuple[Any, Any]) -> float | Array:
    """A number; or (Z, 1, H, W) where the noise varies from place to place."""
    if scene.variance is None or not level:
        return float(np.interp(level, *ramp))
    xp = scene.backend.xp
    levels, values = (xp.asarray(np.array(part, np.float64)) for part in ramp)
    return xp.interp(scene.variance[:, None] ** 0.5 * level, levels, values).astype(np.float32)


def _both_stages(scene: Scene, settings: _Settings, halvings: int) -> Array:
    xp, profile, guide = scene.backend.xp, settings.profile, guide_of(scene.slices)
    ramp = partial(_ramp, scene, settings.level)
    heavy = halvings and settings.level
    if halvings:
        coarser = replace(settings, profile=_coarser(profile), level=settings.level / 2)
        coarse = _both_stages(_halved(scene), coarser, halvings - 1)
    if heavy:
        guide = guide + (doubled(xp, guide_of(coarse), guide.shape) - guide) * ramp(
            _COARSE_IN_GUIDE
        )

    threshold, raised, rise = profile.threshold * settings.factors[0], scene, ramp(_THRESHOLD_RISE)
    if isinstance(rise, float):
        threshold *= max(rise / settings.factors[0], 1)
    else:
        raised = replace(scene, variance=scene.variance * rise[:, 0] ** 2)
    result = hard_stage(raised, guide, profile.hard, threshold, settings.match)
    if heavy:
        result = with_low_frequencies(xp, result, coarse, ramp(_COARSE_IN_PILOT))
    if not profile.wiener:
        return result
    result = wiener_stage(scene, result, profile.wiener, settings.factors[1])
    if not halvings:
        return result
    in_result = ramp(_COARSE_IN_RESULT)
    if settings.colour:
        in_result = max(in_result, _COLOURED_IN_RESULT * settings.colour)
    return with_low_frequencies(xp, result, coarse, in_result)
