"""The NLM family under a sigma map, which holds several noise levels."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._backends.protocol import Array, Average, Weighting
from .._pipeline.scene import Plan, Scene, Survey

Stages: TypeAlias = tuple[Weighting, ...]


def plan_by_level(
    survey: Survey, stages_at: Callable[[float], Stages], function: Callable[..., Array]
) -> Plan:
    """For function(scene, *stages). It runs once for each setting that some pixels call for."""
    choices = [(0.0, 0.0, stages_at(min(survey.levels, default=survey.level)))]
    for under, level in zip(survey.levels, survey.levels[1:], strict=False):
        if stages_at(level) != choices[-1][2]:
            least, usual = under * level / survey.level**2, (level / survey.level) ** 2
            choices.append((least, max(least, usual / 2), stages_at(level)))
    return Plan(
        _selected,
        (function, tuple(choices)),
        reach=max(sum(rule.reach for rule in stages) for *_, stages in choices),
        depth_reach=max(sum(rule.window.depth // 2 for rule in stages) for *_, stages in choices),
    )


def _selected(
    scene: Scene, function: Callable[..., Array], choices: Sequence[tuple[float, float, Stages]]
) -> Array:
    """Each choice holds from one variance on, and has a `least_variance`: far quieter pixels would
    outweigh all others, however unlike.
    """
    result, variance = function(scene, *choices[0][2]), scene.variance
    for least, floor, stages in choices[1:]:
        assert variance is not None
        own = function(replace(scene, least_variance=floor), *stages)
        result = scene.backend.xp.where(variance[:, None] > least, own, result)
    return result


def averaged(
    scene: Scene,
    guide: Array,
    rule: Weighting,
    *,
    variance: Array | None = None,
    keep_squares: bool = False,
) -> Average:
    """Of the scene's slices, where `variance` is the guide's if that is not the scene's.

    Under a map, a neighbour also counts by the inverse of its noise's variance.
    """
    backend, values = scene.backend, scene.slices
    if scene.variance is None:
        return backend.average(values, guide, rule, variance=variance, keep_squares=keep_squares)
    variance = scene.variance if variance is None else variance
    trust = 1 / backend.xp.maximum(scene.variance[:, None], np.float32(scene.least_variance))
    values = backend.xp.concatenate([values * trust, trust], 1)
    sums, squares, _ = backend.average(
        values, guide, rule, variance=variance, keep_squares=keep_squares
    )
    return Average(sums[:, :-1] / sums[:, -1:], squares * variance if keep_squares else None, None)
