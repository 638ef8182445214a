"""Settings that follow the noise level, where a sigma map holds several levels."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from .._backends.protocol import Array, Weighting
from .._pipeline.scene import Plan, Scene, Survey

Stages: TypeAlias = tuple[Weighting, ...]


def plan_by_level(
    survey: Survey, stages_at: Callable[[float], Stages], function: Callable[..., Array]
) -> Plan:
    """For function(scene, *stages). It runs once for each setting that some pixels call for."""
    choices = [(0.0, stages_at(min(survey.levels, default=survey.level)))]
    for under, level in zip(survey.levels, survey.levels[1:], strict=False):
        if stages_at(level) != choices[-1][1]:
            choices.append((under * level / survey.level**2, stages_at(level)))
    return Plan(
        _selected,
        (function, tuple(choices)),
        reach=max(sum(rule.reach for rule in stages) for _, stages in choices),
        depth_reach=max(sum(rule.window.depth // 2 for rule in stages) for _, stages in choices),
    )


def _selected(
    scene: Scene, function: Callable[..., Array], choices: Sequence[tuple[float, Stages]]
) -> Array:
    """Each choice holds from its variance on."""
    result, variance = function(scene, *choices[0][1]), scene.variance
    for least, stages in choices[1:]:
        assert variance is not None
        result = scene.backend.xp.where(variance[:, None] > least, function(scene, *stages), result)
    return result
