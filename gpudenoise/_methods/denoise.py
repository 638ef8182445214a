"""The recommended call."""

from functools import partial
from typing import Any, Unpack

from .. import _checks
from .._call.check import NoiseOption
from .._call.method import Plan
from .._call.options import ImageLike, Options, denoiser
from .._call.run import run
from .._noise.model import NoiseModel
from .bm3d.bm3d import plan_bm3d
from .bm3d.lichi import plan_lichi
from .bm3d.profiles import BM3DProfile

QUALITIES = "fast", "balanced", "best"


@denoiser
def denoise(
    image: ImageLike,
    sigma: float | ImageLike | None = None,
    *,
    quality: str = "balanced",
    noise: NoiseModel | None = None,
    strength: float = 1.0,
    **options: Unpack[Options],
) -> Any:
    """Denoise an image or a batch, with no need to know its noise.

    With no `sigma`, each image's noise is fitted as by `estimate_noise`. A `sigma` means white
    Gaussian noise. "fast" and "balanced" run `bm3d`, and "best" runs `lichi`; call a method by its
    name to keep it from release to release.

    Parameters
    ----------
    {arguments}
    quality : {"fast", "balanced", "best"}
        Each is slower and cleaner than the one before.
    noise : NoiseModel, optional
        Use this in place of a fit, as for the frames of one camera. Not with `sigma`.
    strength : float
        A factor on the noise's standard deviation, from 0 to 100. Under 1 keeps some grain.
    {options}

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> photo = np.random.default_rng(0).normal(100, 10, (48, 64, 3)).astype(np.uint8)
    >>> clean = gd.denoise(photo)
    >>> clean.shape, clean.dtype.name
    ((48, 64, 3), 'uint8')
    """
    _checks.choice("quality", quality, QUALITIES)
    strength = _checks.number("strength", strength, 0, 100)
    if noise is not None and not isinstance(noise, NoiseModel):
        raise TypeError(f"noise must be None or a NoiseModel, not {noise!r}")
    if noise is not None and sigma is not None:
        raise ValueError("give either sigma or noise, not both")

    plan: Plan = plan_lichi
    if quality != "best":
        plan = partial(plan_bm3d, profile=BM3DProfile.named(quality))
    model: NoiseOption = noise
    if noise is None and sigma is None:
        model = "fit"
    return run(plan, image, sigma, options, takes_maps=True, noise=model, strength=strength)
