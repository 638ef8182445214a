"""LIChI: iterated linear combinations of patches."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from ... import _checks
from ..._backends.protocol import Groups, Regressed
from ..._backends.types import Array
from ..._call.method import Planes, Settings, Statistics, guide_of
from ..._call.options import ImageLike, Options, denoiser
from ..._call.run import run
from .bm3d import plan_bm3d
from .crossing import Crossing, Search, Stack, across_of, crossing_for_regression
from .lattice import covered_area, cropped, patch_variances
from .profiles import BM3DProfile
from .stages import period_of, reach_of

ITERATIONS = 8
_MOST_ITERATIONS = 100
_PATCH_IN_STACK, _RADIUS_IN_STACK = 4, 7  # where patches have depth, and other slices are searched
_FIRST_TARGET = 0.7  # the share of the noise that the rounds start from leaving
_GROUP_SIZES = 64, 32  # in turn. Large groups average more, and small ones fit more closely.
_RADII = 23, 15  # of the searches for those

# Up to each noise level: the patch sizes, in turn.
_PATCHES = ((20, (6, 5)), (37, (6, 6)), (math.inf, (7, 7)))

# By noise level, with a straight line between: the share of the current image in what is matched,
# the rest being the estimate; and the share of the BM3D pilot in the result.
_CURRENT_IN_GUIDE = ((20, 50), (1, 0.6))
_PILOT_IN_RESULT = ((15, 50, 150), (0.1, 0.2, 0.6))

# The regression takes noise for white and Gaussian. Where it is not, its variance is raised by
# these factors, and the pilot, which knows better, gets more of the result.
_VARIANCE_IF_CORRELATED, _VARIANCE_IF_STABILISED = 4.0, 1.3
_PILOT_IN_REAL_NOISE = 0.5


@dataclass(frozen=True)
class LIChISettings(Settings):
    pilot: Settings  # BM3D's
    searches: tuple[Search, ...]  # taken in turn
    iterations: int
    variance_factor: float
    current_in_guide: float
    pilot_in_result: float

    def apply(self, planes: Planes) -> Array:
        # 1. A first estimate, by BM3D.
        pilot = self.pilot.apply(planes)

        # 2. Rounds of matching and regression. Each leaves less noise in the current image.
        sigmas = self._sigmas(planes)
        noisy = planes.noisy / sigmas
        estimate, current = pilot / sigmas, noisy
        for number in range(self.iterations):
            estimate, current = self._round(planes, number, noisy, estimate, current)

        # 3. The last estimate, with a share of the first.
        return planes.backend.blend(estimate * sigmas, pilot, self.pilot_in_result)

    @property
    def reach(self) -> int:
        """It covers one round. What later rounds bring from further off is too faint to see."""
        return self.pilot.reach + reach_of(self.searches)

    @property
    def period(self) -> int:
        return math.lcm(self.pilot.period, period_of(self.searches))

    def _round(
        self, planes: Planes, number: int, noisy: Array, estimate: Array, current: Array
    ) -> Regressed:
        """References do not overlap. Their lattice moves each round, which does as well."""
        backend = planes.backend
        search = self.searches[number % len(self.searches)]
        patch, radius = search.patch_size, search.search_radius
        size = _GROUP_SIZES[number % len(_GROUP_SIZES)]
        area = covered_area(noisy, patch, patch, shift=number % patch)

        guide = backend.blend(guide_of(estimate), guide_of(current), self.current_in_guide)
        across = across_of(search, planes, area)
        keys = backend.match(backend.extend(guide, area), patch, patch, radius, size, None, across)
        groups = Groups(keys, patch, patch, radius, across=across)
        estimate, current = backend.regress(
            backend.extend(noisy, area),
            backend.extend(current, area),
            backend.extend(estimate, area),
            replace(groups, variances=patch_variances(planes, area, groups)),
            target=_FIRST_TARGET * (1 - (number + 1) / self.iterations),
        )
        return Regressed(cropped(estimate, area, planes), cropped(current, area, planes))

    def _sigmas(self, planes: Planes) -> Array:
        """What the regression takes each plane's noise for."""
        variances = np.ones((1, 1, 1, 1))
        if planes.spectra is not None:
            variances = planes.spectra.mean(axis=(2, 3), keepdims=True)
        sigmas = np.sqrt(self.variance_factor * variances)
        return planes.backend.xp.asarray(sigmas.astype(np.float32))


@dataclass(frozen=True)
class _Round:
    """Where a round looks for its groups."""

    patch_size: int
    search_radius: int
    crossing: Crossing | None = None

    @property
    def step(self) -> int:
        return self.patch_size


def plan_lichi(
    statistics: Statistics, iterations: int = ITERATIONS, stack: Stack | None = None
) -> Settings:
    """With a `stack`, groups cross its slices."""
    level, correlation, stabilised = statistics.level, statistics.correlation, statistics.stabilised
    patches = next(sizes for highest, sizes in _PATCHES if level <= highest)
    searches = tuple(map(_Round, patches, _RADII))
    if stack:
        searches = (_Round(_PATCH_IN_STACK, _RADIUS_IN_STACK, crossing_for_regression(stack)),)
    return LIChISettings(
        pilot=plan_bm3d(statistics, BM3DProfile.named("high"), stack=stack),
        searches=searches,
        iterations=iterations,
        variance_factor=max(
            _VARIANCE_IF_CORRELATED**correlation, _VARIANCE_IF_STABILISED**stabilised
        ),
        current_in_guide=float(np.interp(level, *_CURRENT_IN_GUIDE)),
        pilot_in_result=max(
            float(np.interp(level, *_PILOT_IN_RESULT)),
            _PILOT_IN_REAL_NOISE * max(correlation, stabilised),
        ),
    )


@denoiser
def lichi(
    image: ImageLike,
    sigma: float | ImageLike | None = None,
    *,
    iterations: int = ITERATIONS,
    **options: Unpack[Options],
) -> Any:
    """Denoise by iterated ridge regression within groups of similar patches.

    Starting from a `bm3d` pilot, each round replaces every patch by the combination of its group
    that would best restore the pilot from the noise that is left, and leaves a little less noise
    for the next round. It needs no training.

    Parameters
    ----------
    {arguments}
    iterations : int
        Rounds, from 1 to 100. Time grows in proportion, and little is gained past 10.
    {options}

    References
    ----------
    S. Herbreteau and C. Kervrann, "Linear combinations of patches are unreasonably effective for
    single-image denoising".

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(gd.lichi(noisy, sigma=10).std() < 2)
    True
    """
    iterations = _checks.integer("iterations", iterations, 1, _MOST_ITERATIONS)
    return run(partial(plan_lichi, iterations=iterations), image, sigma, options, takes_maps=True)
