"""BM3D: block matching and 3-D filtering."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

from ... import _checks
from ..._backends.types import Array
from ..._call.method import Planes, Settings, Statistics
from ..._call.options import ImageLike, Options, denoiser
from ..._call.run import run
from .crossing import Stack, profile_across
from .grouping import SURROUND, match, without_unlike
from .profiles import BM3DPass, BM3DProfile, profile_in_colour
from .scales import Adjustments, coarser_profile, count_halvings, halved_planes
from .stacks import checked_stack, plan_stack
from .stages import hard_threshold, parities, period_of, reach_of, second_groups, wiener_filter

_PYRAMID_REACH = 4  # of halving and doubling
_MOST_HALVINGS_OF_VIDEO = 1  # each adds to a margin that motion has made wide already

# The mean squared difference beyond which a patch is unlike its reference, in each stage's guide.
# Noise alone gives 2 and 1/8.
_UNLIKE_IF_NOISY, _UNLIKE_IN_PILOT = 3.0, 1.0


@dataclass(frozen=True)
class BM3DSettings(Settings):
    profile: BM3DProfile
    matching: str  # of the first stage
    adjust: Adjustments  # for heavy or correlated noise
    coarser: "BM3DSettings | None"  # for a run at half the resolution, which such noise calls for
    is_sparse: bool = False  # a few objects on a plain ground, which is no match for them

    def apply(self, planes: Planes) -> Array:
        profile, adjust = self.profile, self.adjust
        first, second = parities(profile)
        coarse = self.coarser.apply(halved_planes(planes)) if self.coarser else None

        # Step 1: match on the noisy image, and hard-threshold each group.
        guide = adjust.first_guide(planes, coarse)
        groups = match(planes, guide, profile.hard, self.matching, first)
        if self.is_sparse:
            groups = [without_unlike(planes, each, _UNLIKE_IF_NOISY) for each in groups]
        raised, threshold = adjust.raised(planes, profile.threshold)
        basic = hard_threshold(raised, profile.hard, groups, threshold)
        pilot = adjust.pilot(planes, basic, coarse)
        if not profile.wiener:
            return pilot

        # Step 2: match again on that pilot, and Wiener-filter each group.
        groups = second_groups(planes, pilot, profile.wiener, second, adjust.noise_in_guide)
        if self.is_sparse:
            groups = [without_unlike(planes, each, _UNLIKE_IN_PILOT) for each in groups]
        final = wiener_filter(planes, profile.wiener, groups, pilot, adjust.noise_power)
        return adjust.result(planes, final, coarse)

    @property
    def reach(self) -> int:
        reach = reach_of(self.profile.hard) + reach_of(self.profile.wiener)
        if self.matching == "features":
            reach += SURROUND // 2
        if self.coarser:
            reach += 2 * self.coarser.reach + _PYRAMID_REACH
        return reach

    @property
    def period(self) -> int:
        if self.coarser:
            return 2 * self.coarser.period
        first, second = parities(self.profile)
        return math.lcm(period_of(self.profile.hard, first), period_of(self.profile.wiener, second))


@dataclass(frozen=True)
class PilotSettings(Settings):
    """Step 2 alone, on the caller's own pilot."""

    passes: tuple[BM3DPass, ...]
    parity: int | None

    def apply(self, planes: Planes) -> Array:
        assert planes.pilot is not None
        groups = second_groups(planes, planes.pilot, self.passes, self.parity)
        return wiener_filter(planes, self.passes, groups, planes.pilot)

    @property
    def reach(self) -> int:
        return reach_of(self.passes)

    @property
    def period(self) -> int:
        return period_of(self.passes, self.parity)


def plan_bm3d(
    statistics: Statistics,
    profile: BM3DProfile,
    matching: str = "pixels",
    has_pilot: bool = False,
    stack: Stack | None = None,
) -> Settings:
    """With a `stack`, groups cross its slices."""
    if stack:
        profile = profile_across(profile, stack, statistics)
    elif statistics.shape[1] == 3 and not statistics.traits.has_unrelated_channels:
        profile = profile_in_colour(profile)
    if has_pilot:
        return PilotSettings(profile.wiener, parities(profile)[1])
    if profile.adaptive_groups:
        matching = "adaptive"

    def with_halvings(own: BM3DProfile, adjust: Adjustments, count: int) -> BM3DSettings:
        coarser = None
        if count:
            coarser = with_halvings(coarser_profile(own, statistics), adjust.halved(), count - 1)
        return BM3DSettings(own, matching, adjust, coarser, statistics.is_sparse)

    halvings = count_halvings(statistics) if profile.coarse_to_fine else 0
    if stack == "video":
        halvings = min(halvings, _MOST_HALVINGS_OF_VIDEO)
    return with_halvings(profile, Adjustments.of(statistics), halvings)


@denoiser
def bm3d(
    image: ImageLike,
    sigma: float | ImageLike | None = None,
    *,
    profile: str | BM3DProfile = "balanced",
    matching: str = "pixels",
    pilot: ImageLike | None = None,
    video: bool = False,
    volume: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Denoise by block matching and 3-D filtering.

    Similar patches are stacked into a group, which is transformed along all three axes. The first
    stage zeroes the coefficients under 2.75 sigma. The second matches again on that pilot, and
    multiplies each coefficient by ``p**2 / (p**2 + sigma**2)``, where ``p`` is the pilot's.

    Parameters
    ----------
    {arguments}
    profile : {"fast", "balanced", "high"} or BM3DProfile
        Each name is slower and cleaner than the one before.
    matching : {"pixels", "features"}
        "features" groups the first stage's patches by the half-patch means of Chen and Krzyzak,
        which are meant for very heavy noise.
    pilot : array, optional
        An estimate of the clean image, in its shape and units, to use in place of the first stage.
    {stacks}
    {options}

    References
    ----------
    K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D
    transform-domain collaborative filtering", 2007.

    K. Dabov, A. Foi and K. Egiazarian, "Video denoising by sparse 3D transform-domain
    collaborative filtering", 2007.

    M. Maggioni, V. Katkovnik, K. Egiazarian and A. Foi, "Nonlocal transform-domain filter for
    volumetric data denoising and reconstruction", 2013.

    G. Y. Chen and A. Krzyzak, "Feature extraction for patch matching in patch-based denoising
    methods".

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(gd.bm3d(noisy, sigma=10).std() < 2)
    True
    """
    chosen = profile if isinstance(profile, BM3DProfile) else BM3DProfile.named(profile)
    has_pilot = pilot is not None
    if has_pilot and not chosen.wiener:
        raise ValueError("pilot is for the Wiener stage, and this profile has no Wiener pass")
    _checks.choice("matching", matching, ("pixels", "features"))
    stack = checked_stack(video, volume)
    if matching == "features" and (chosen.adaptive_groups or has_pilot or stack):
        raise ValueError("matching must be 'pixels' with adaptive_groups, a pilot, video or volume")

    plan = partial(plan_bm3d, profile=chosen, matching=matching, has_pilot=has_pilot)
    if stack:
        plan = partial(plan_stack, method=plan, stack=stack)
    return run(plan, image, sigma, options, stack=bool(stack), takes_maps=True, pilot=pilot)
