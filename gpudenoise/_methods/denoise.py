"""The recommended call."""

from functools import partial
from typing import Any, Literal, Unpack

from .. import _checks
from .._call.check import NoiseOptions
from .._call.method import Settings, Statistics
from .._call.options import ImageLike, Options, denoiser
from .._call.run import run
from .._noise.model import NoiseModel
from .._noise.traits import SKEWED
from .bm3d.bm3d import plan_bm3d
from .bm3d.crossing import Stack
from .bm3d.lichi import plan_lichi
from .bm3d.profiles import BM3DProfile
from .bm3d.stacks import checked_stack, plan_stack
from .safeguards import EachChannelAlone, KeepingTheMean, WithoutSpikes

QUALITIES = "fast", "balanced", "best"

_VERY_SKEWED = 2.0  # as a quarter of a photon


def _plan_method(statistics: Statistics, quality: str, stack: Stack | None = None) -> Settings:
    if quality == "best":
        return plan_lichi(statistics, stack=stack)
    return plan_bm3d(statistics, BM3DProfile.named(quality), stack=stack)


def _plan(
    statistics: Statistics, quality: str, stack: Stack | None, is_blind: bool, outliers: bool
) -> Settings:
    """The method, inside the safeguards that this picture needs."""
    method = partial(_plan_method, quality=quality)
    settings = plan_stack(statistics, method, stack) if stack else method(statistics)

    if statistics.traits.has_unrelated_channels:
        settings = EachChannelAlone(settings)
    lopsidedness = max(statistics.traits.skew, 2.5 * statistics.traits.steepness)
    if lopsidedness > SKEWED and not statistics.correlation:
        settings = KeepingTheMean(settings, rounds=3 if lopsidedness > _VERY_SKEWED else 1)
    if is_blind or outliers:
        settings = WithoutSpikes(settings, not outliers, statistics.is_mosaic)
    return settings


@denoiser
def denoise(
    image: ImageLike,
    sigma: float | ImageLike | None = None,
    *,
    quality: str = "balanced",
    noise: NoiseModel | None = None,
    strength: float = 1.0,
    mosaic: bool | Literal["auto"] = "auto",
    outliers: bool = False,
    video: bool = False,
    volume: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Denoise an image, a batch, a video or a volume, with no need to know its noise.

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
    mosaic : bool or "auto"
        Whether it is a camera's raw 2x2 colour mosaic, in any phase. Its noise and its hot pixels
        are then found within each colour. "auto" looks for one, unless `sigma` is given.
    outliers : bool
        Also replace hot pixels and fireflies. A star of one pixel looks the same, and goes too.
    {stacks}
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

    if not (isinstance(mosaic, str) and mosaic == "auto"):
        mosaic = _checks.flag("mosaic, unless it is 'auto',", mosaic)
    outliers, is_blind = _checks.flag("outliers", outliers), sigma is None

    stack = checked_stack(video, volume)
    plan = partial(_plan, quality=quality, stack=stack, is_blind=is_blind, outliers=outliers)
    if is_blind:
        said = NoiseOptions(noise or "fit", strength, mosaic, finds_traits=True)
    else:
        said = NoiseOptions(None, strength, mosaic is True)
    return run(plan, image, sigma, options, stack=bool(stack), takes_maps=True, noise=said)
