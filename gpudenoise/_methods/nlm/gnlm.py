"""Generalized non-local means."""

import math
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any, Unpack

from ... import _checks
from ..._arrays.kinds import joined
from ..._backends.borders import inset
from ..._backends.protocol import Backend, Weighting
from ..._backends.types import Array
from ..._call.method import Planes, Settings, Statistics
from ..._call.options import ImageLike, Options, denoiser
from ..._call.run import run
from ..._tiling.by_tiles import by_tiles
from .sigma_maps import plan_by_level, weighted_mean
from .sizes import Row, Sizes, Table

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


@dataclass(frozen=True)
class GNLMSettings(Settings):
    first: Weighting
    second: Weighting
    least_variance: float = 0.0  # see `weighted_mean`

    def apply(self, planes: Planes) -> Array:
        # 1. Non-local means. The sum of squared weights is the variance that it leaves.
        mean, left, _ = weighted_mean(
            planes, planes.noisy, self.first, self.least_variance, keep_squares=True
        )
        # 2. The same on that result, with each squared difference over its two pixels' variance.
        once = replace(planes, noisy=mean)
        return weighted_mean(once, mean, self.second, self.least_variance, guide_variance=left).mean

    @property
    def reach(self) -> int:
        return self.first.reach + self.second.reach

    @property
    def depth_reach(self) -> int:
        return self.first.window.depth // 2 + self.second.window.depth // 2


@dataclass(frozen=True)
class ExactGNLMSettings(GNLMSettings):
    """Keeps every weight of the first stage, and so works on one small tile at a time."""

    def apply(self, planes: Planes) -> Array:
        backend = planes.backend
        per_pixel = self.first.window.neighbours + self.second.window.neighbours // 2
        side, both_stages = math.isqrt(_EXACT_VALUES // per_pixel), partial(self._on_tile, backend)
        return joined(
            [by_tiles(backend, both_stages, one[None], side, self.reach) for one in planes.noisy]
        )

    def _on_tile(self, backend: Backend, tile: Array) -> Array:
        first, second = self.first, self.second
        # 1. Non-local means.
        mean, squares, weights = backend.average(
            tile, tile, first, keep_squares=True, keep_weights=True
        )
        assert squares is not None
        assert weights is not None
        # 2. The variance of each difference of two means, allowing for the pixels that they share.
        pairs = backend.pair_variance(
            inset(weights, first.reach), inset(squares, first.reach), second.window.radius
        )
        # 3. Non-local means again, with each squared difference over that variance.
        mean = inset(mean, first.reach)
        return inset(backend.average(mean, mean, second, pair_variance=pairs).mean, second.reach)


@denoiser
def gnlm(
    image: ImageLike,
    sigma: float | ImageLike | None = None,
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
) -> Any:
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

    kind = ExactGNLMSettings if variance == "exact" else GNLMSettings

    def plan(statistics: Statistics) -> Settings:
        channels = statistics.shape[1]

        def settings_at(level: float, least_variance: float) -> Settings:
            return kind(
                first.weighting(channels, level, _FIRST, patchwise, least_centre=1),
                second.weighting(channels, level, _SECOND, patchwise, least_centre=1),
                least_variance,
            )

        return plan_by_level(statistics, settings_at)

    return run(plan, image, sigma, options, volume=volume, takes_maps=variance != "exact")
