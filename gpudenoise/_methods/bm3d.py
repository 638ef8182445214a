"""BM3D."""

from typing import Unpack

import numpy as np

from .._backends.protocol import Array, Backend
from .._pipeline.run import Options, documents_options, run
from .._pipeline.scene import Scene
from .collaborative import Matcher, guide_of, hard_stage, match_pixels, wiener_stage
from .profiles import BM3DProfile
from .pyramid import doubled, halved, with_low_frequencies

# How far the half-resolution run is trusted, as (noise levels, shares) with a straight line
# between: for the pilot's low frequencies, for the result's, and as a guide for matching. More
# removes blotches, and softens edges. Each starts from 0, so quality has no cliff.
_COARSE_IN_PILOT = ((40, 70, 200), (0, 0.5, 0.8))
_COARSE_IN_RESULT = ((50, 110, 240), (0, 0.4, 0.7))
_COARSE_IN_GUIDE = ((40, 90), (0, 0.5))
_SMALLEST_TO_HALVE = 32

# Under heavy noise few coefficients hold signal, and noise that passes the threshold costs more
# than signal that does not. A factor on the profile's threshold, in the same form.
_THRESHOLD_RISE = ((50, 200), (1, 1.25))


@documents_options
def bm3d(
    image: Array,
    sigma: float | Array | None = None,
    *,
    profile: str | BM3DProfile = "balanced",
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
    pilot : array, optional
        An estimate of the clean image, in its shape and units, to use in place of the first stage.
    {options}

    References
    ----------
    K. Dabov, A. Foi, V. Katkovnik and K. Egiazarian, "Image denoising by sparse 3-D
    transform-domain collaborative filtering", 2007.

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

    def method(scene: Scene) -> Array:
        if scene.pilot is not None:
            return wiener_stage(scene.backend, scene.planes, scene.pilot[0], settings.wiener)[None]
        return _both_stages(scene.backend, scene.planes, scene.level, settings, match_pixels)[None]

    return run(method, image, sigma, options, pilot=pilot)


def _both_stages(
    backend: Backend, noisy: Array, level: float, profile: BM3DProfile, match: Matcher
) -> Array:
    xp, guide, coarse = backend.xp, guide_of(noisy), None
    may_halve = profile.coarse_to_fine and min(noisy.shape[-2:]) >= _SMALLEST_TO_HALVE
    in_pilot, in_result, in_guide = (
        float(np.interp(level, *ramp)) if may_halve else 0.0
        for ramp in (_COARSE_IN_PILOT, _COARSE_IN_RESULT, _COARSE_IN_GUIDE)
    )
    if in_pilot:
        coarse = _both_stages(backend, halved(xp, noisy), level / 2, profile, match)
        guide = guide + (doubled(xp, guide_of(coarse), guide.shape) - guide) * in_guide

    threshold = profile.threshold * float(np.interp(level, *_THRESHOLD_RISE))
    basic = hard_stage(backend, noisy, guide, profile.hard, threshold, match)
    basic = with_low_frequencies(xp, basic, coarse, in_pilot)
    if not profile.wiener:
        return basic
    final = wiener_stage(backend, noisy, basic, profile.wiener)
    return with_low_frequencies(xp, final, coarse, in_result)
