"""LIChI: iterated linear combinations of patches."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from .. import _checks
from .._backends.protocol import Array, Groups
from .._pipeline.options import Options, documents_options
from .._pipeline.run import run
from .._pipeline.scene import Plan, Scene, Survey
from .collaborative import guide_of
from .grouping import match_pixels
from .lattice import Lattice
from .profiles import BM3DProfile
from .scales import plan_scales

ITERATIONS = 8
_MOST_ITERATIONS = 100
_RADIUS = 31
_FIRST_TARGET = 0.7  # the share of the noise that the rounds start from leaving
_GROUP_SIZES = 64, 32  # in turn. Large groups average more, and small ones fit more closely.

# Up to each noise level: the patch sizes, in turn.
_PATCHES = ((20, (6, 5)), (37, (6,)), (math.inf, (7,)))

# By noise level, with a straight line between: the share of the current image in what is matched,
# the rest being the estimate; and the share of the BM3D pilot in the result.
_CURRENT_IN_GUIDE = ((20, 50), (1, 0.6))
_PILOT_IN_RESULT = ((15, 50, 150), (0.1, 0.2, 0.6))

# The regression takes noise for white and Gaussian. Where it is not, its variance is raised by
# these factors, and the pilot, which knows better, gets more of the result.
_FOR_COLOURED, _FOR_STABILISED = 4.0, 1.3
_PILOT_IN_REAL_NOISE = 0.5


@documents_options
def lichi(
    image: Array,
    sigma: float | Array | None = None,
    *,
    iterations: int = ITERATIONS,
    **options: Unpack[Options],
) -> Array:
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
    return run(lambda survey: plan_lichi(survey, iterations), image, sigma, options, maps=True)


def plan_lichi(survey: Survey, iterations: int = ITERATIONS) -> Plan:
    """The margin covers one round. What later rounds bring from further off is too faint to see."""
    pilot = plan_scales(survey, BM3DProfile.named("high"), match_pixels)
    patches = next(sizes for level, sizes in _PATCHES if survey.level <= level)
    in_guide, in_result = (
        float(np.interp(survey.level, *ramp)) for ramp in (_CURRENT_IN_GUIDE, _PILOT_IN_RESULT)
    )
    in_result = max(in_result, _PILOT_IN_REAL_NOISE * max(survey.colour, survey.stabilised))
    excess = max(_FOR_COLOURED**survey.colour, _FOR_STABILISED**survey.stabilised)
    reach, period = pilot.reach + 2 * _RADIUS + max(patches), math.lcm(pilot.period, *patches)
    return Plan(_denoise, (pilot, patches, iterations, excess, in_guide, in_result), reach, period)


def _denoise(
    scene: Scene,
    first: Plan,
    patches: Sequence[int],
    iterations: int,
    excess: float,
    in_guide: float,
    in_result: float,
) -> Array:
    pilot = first.function(scene, *first.settings)
    variances = (
        np.ones((1, 1, 1, 1))
        if scene.spectra is None
        else scene.spectra.mean(axis=(2, 3), keepdims=True)
    )
    sigmas = scene.backend.xp.asarray(np.sqrt(excess * variances).astype(np.float32))
    even = replace(scene, slices=scene.slices / sigmas)
    estimate = _rounds(even, pilot / sigmas, patches, iterations, in_guide) * sigmas
    return estimate + (pilot - estimate) * in_result


def _rounds(
    scene: Scene, estimate: Array, patches: Sequence[int], iterations: int, in_guide: float
) -> Array:
    """References do not overlap. Their lattice moves each round, which does as well as overlap."""
    backend, current = scene.backend, scene.slices
    for m in range(iterations):
        patch, size = patches[m % len(patches)], _GROUP_SIZES[m % len(_GROUP_SIZES)]
        lattice = Lattice(scene, patch, patch, shift=m % patch)
        guide = guide_of(estimate) + (guide_of(current) - guide_of(estimate)) * in_guide
        keys = backend.match(lattice.covered(guide), patch, patch, _RADIUS, size)
        groups = Groups(keys, patch, patch, _RADIUS, variances=lattice.variances())
        Y, Z, X = map(lattice.covered, (scene.slices, current, estimate))
        target = _FIRST_TARGET * (1 - (m + 1) / iterations)
        estimate, current = map(lattice.cropped, backend.regress(Y, Z, X, groups, target))
    return estimate
