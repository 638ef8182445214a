"""Generalized non-local means."""

import math
from dataclasses import replace
from math import inf
from typing import Unpack

from .. import _checks
from .._backends.borders import inset
from .._backends.protocol import Array, Average, Weighting
from .._pipeline.arrays import joined
from .._pipeline.options import Options, documents_options
from .._pipeline.run import run
from .._pipeline.scene import Plan, Scene, Survey
from .levels import Stages, averaged, plan_by_level
from .sizes import Row, Sizes, Table
from .tiles import by_tiles

# The best PSNR on photographs. A small first window leaves less bias for the second stage.
_FIRST = Table(
    gray=[Row(17, 5, 5, 0.55), Row(40, 7, 5, 0.45), Row(75, 11, 4, 0.35), Row(inf, 13, 4, 0.35)],
    colour=[
        Row(17, 3, 7, 0.45),
        Row(40, 3, 5, 0.4),
        Row(75, 3, 4, 0.3),
        Row(140, 5, 4, 0.25),
        Row(inf, 13, 4, 0.25),
    ],
)
_SECOND = Table(
    gray=[
        Row(17, 3, 10, 1.1),
        Row(40, 3, 7, 0.92),
        Row(85, 3, 10, 0.9),
        Row(140, 13, 10, 0.8),
        Row(inf, 13, 10, 1.15),
    ],
    colour=[Row(140, 3, 10, 1.15), Row(inf, 3, 10, 1.3)],
)

_LARGEST_EXACT_RADIUS = 20  # time goes as the product of both windows' areas
_EXACT_VALUES = 2**24  # weights and variances held at once, margins aside


@documents_options
def gnlm(
    image: Array,
    sigma: float | Array | None = None,
    *,
    patchwise: bool = True,
    variance: str = "approximate",
    first_patch_size: int | None = None,
    first_search_radius: int | None = None,
    first_decay: float | None = None,
    second_patch_size: int | None = None,
    second_search_radius: int | None = None,
    second_decay: float | None = None,
    volume: bool = False,
    **options: Unpack[Options],
) -> Array:
    """Denoise by non-local means, and again with weights that allow for the noise that is left.

    Where ``d`` is the mean over a patch of each squared difference divided by its variance, the
    weight is ``exp(-max(d - 1, 0) / (decay**2 / 2))``. The pixel itself gets 1 in both stages.

    Parameters
    ----------
    {arguments}
    patchwise : bool
        As for `nlm`, in both stages.
    variance : {"approximate", "exact"}
        "exact" allows for the noise that two first-stage means share. It is several times slower,
        takes search radii up to 20, and is not for volumes or sigma maps.
    first_patch_size, first_search_radius, first_decay : optional
        As for `nlm`, in the first stage.
    second_patch_size, second_search_radius, second_decay : optional
        The same in the second.
    volume : bool
        As for `nlm`.
    {options}

    References
    ----------
    E. Luo, S. Pan and T. Nguyen, "Generalized non-local means for iterative denoising".

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(gd.gnlm(noisy, sigma=10).std() < 2)
    True
    """
    _checks.flag("patchwise", patchwise)
    _checks.choice("variance", variance, ("approximate", "exact"))
    first = Sizes.checked(first_patch_size, first_search_radius, first_decay, volume, "first_")
    second = Sizes.checked(second_patch_size, second_search_radius, second_decay, volume, "second_")
    if variance == "exact":
        if volume:
            raise ValueError("variance must be 'approximate' with volume=True")
        for name, sizes in ("first", first), ("second", second):
            name += "_search_radius with variance='exact'"
            _checks.integer(name, sizes.radius or 1, 1, _LARGEST_EXACT_RADIUS)

    def method(survey: Survey) -> Plan:
        def stages_at(level: float) -> Stages:
            return tuple(
                sizes.weighting(survey.shape[1], level, table, patchwise, least_centre=1)
                for sizes, table in ((first, _FIRST), (second, _SECOND))
            )

        return plan_by_level(survey, stages_at, _exact if variance == "exact" else _approximate)

    return run(method, image, sigma, options, volume=volume, maps=variance != "exact")


def _approximate(scene: Scene, first: Weighting, second: Weighting) -> Array:
    mean, left, _ = averaged(scene, scene.slices, first, keep_squares=True)
    return averaged(replace(scene, slices=mean), mean, second, variance=left).mean


def _exact(scene: Scene, first: Weighting, second: Weighting) -> Array:
    backend = scene.backend

    def both_stages(tile: Array) -> Array:
        stage = backend.average(tile, tile, first, keep_squares=True, keep_weights=True)
        stage = Average(*(inset(part, first.reach) for part in stage))
        pairs = backend.pair_variance(stage, first.window.radius, second.window.radius)
        mean = backend.average(stage.mean, stage.mean, second, pair_variance=pairs).mean
        return inset(mean, second.reach)

    side = math.isqrt(_EXACT_VALUES // (first.window.neighbours + second.window.neighbours // 2))
    margin = first.reach + second.reach
    return joined(
        [by_tiles(backend.xp, both_stages, one[None], side, margin) for one in scene.slices]
    )
