"""BM3D."""

from typing import Unpack

from .. import _checks
from .._backends.protocol import Array
from .._pipeline.options import Options, documents_options
from .._pipeline.run import run
from .._pipeline.scene import Method, Plan, Scene, Survey
from .collaborative import period_of, reach_of, wiener_stage
from .grouping import match_adaptively, match_features, match_pixels
from .profiles import BM3DProfile
from .scales import plan_scales


@documents_options
def bm3d(
    image: Array,
    sigma: float | Array | None = None,
    *,
    profile: str | BM3DProfile = "balanced",
    matching: str = "pixels",
    pilot: Array | None = None,
    **options: Unpack[Options],
) -> Array:
    """Denoise by block matching and 3-D filtering.

    Similar patches are stacked into a group, which is transformed along all three axes. The first
    stage zeroes the coefficients under 2.7 sigma. The second matches again on that pilot, and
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
    {options}

    References
    ----------
    K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D
    transform-domain collaborative filtering", 2007.

    G. Y. Chen and A. Krzyzak, "Feature extraction for patch matching in patch-based denoising
    methods".

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(gd.bm3d(noisy, sigma=10).std() < 2)
    True
    """
    settings = profile if isinstance(profile, BM3DProfile) else BM3DProfile.named(profile)
    if pilot is not None and not settings.wiener:
        raise ValueError("pilot is for the Wiener stage, and this profile has no Wiener pass")

    method = bm3d_method(settings, matching, pilot is not None)
    return run(method, image, sigma, options, maps=True, pilot=pilot)


def bm3d_method(settings: BM3DProfile, matching: str, has_pilot: bool) -> Method:
    _checks.choice("matching", matching, ("pixels", "features"))
    match = match_adaptively if settings.adaptive_groups else match_pixels
    if matching == "features":
        if settings.adaptive_groups or has_pilot:
            raise ValueError("matching must be 'pixels' with adaptive_groups or a pilot")
        match = match_features

    def method(survey: Survey) -> Plan:
        if not has_pilot:
            return plan_scales(survey, settings, match)
        return Plan(_from_pilot, (settings,), reach_of(settings.wiener), period_of(settings.wiener))

    return method


def _from_pilot(scene: Scene, profile: BM3DProfile) -> Array:
    return wiener_stage(scene, scene.pilot, profile.wiener)
