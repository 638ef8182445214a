"""The recommended call."""

from typing import Literal, Unpack

from .. import _checks
from .._backends.protocol import Array
from .._noise.model import NoiseModel
from .._pipeline.options import Options, documents_options
from .._pipeline.run import run
from .._pipeline.scene import Plan, Survey
from .grouping import match_pixels
from .lichi import plan_lichi
from .profiles import BM3DProfile
from .scales import plan_scales

QUALITIES = "fast", "balanced", "best"


@documents_options
def denoise(
    image: Array,
    sigma: float | Array | None = None,
    *,
    quality: str = "balanced",
    noise: NoiseModel | None = None,
    strength: float = 1.0,
    **options: Unpack[Options],
) -> Array:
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

    def method(survey: Survey) -> Plan:
        if quality == "best":
            return plan_lichi(survey)
        return plan_scales(survey, BM3DProfile.named(quality), match_pixels)

    model: NoiseModel | Literal["fit"] | None = noise or "fit" if sigma is None else None
    return run(method, image, sigma, options, maps=True, noise=model, strength=strength)
