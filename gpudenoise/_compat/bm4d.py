"""The call of the `bm4d` package, from its description alone."""

import enum
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays.kinds import as_image, on_device_of, to_host, unwrapped, wrapped_like
from .._call.check import NoiseOptions
from .._call.method import Settings, Statistics
from .._call.options import ImageLike
from .._call.run import run
from .._methods.bm3d.bm3d import plan_bm3d
from .._methods.bm3d.crossing import Stack, profile_across
from .._methods.bm3d.profiles import BM3DProfile
from .._methods.bm3d.stacks import plan_stack
from .bm3d import GAUSSIAN_STRENGTH, PROFILES, sigma_or_model


class BM4DStages(enum.Enum):
    """How far `bm4d` goes."""

    HARD_THRESHOLDING = 1
    ALL_STAGES = 3


def _plan(
    statistics: Statistics,
    profile: BM3DProfile,
    stage_arg: BM4DStages | None,
    stack: Stack | None = None,
) -> Settings:
    if stack:
        profile = profile_across(profile, stack, statistics)
    if stage_arg is BM4DStages.HARD_THRESHOLDING:
        profile = replace(profile, wiener=())
    return plan_bm3d(statistics, profile, has_pilot=stage_arg is None)


def _in_the_plane(sigma_psd: object, shape: tuple[int, ...]) -> Any:
    """A sigma, or the power spectrum of one slice."""
    given = np.asarray(to_host(unwrapped(sigma_psd)), np.float64)
    if given.size == 1:
        return given.reshape(())
    if given.shape != shape:
        raise ValueError(
            f"sigma_psd must be a sigma or a spectrum of shape {shape}, not of shape {given.shape}"
        )
    return given if len(shape) == 2 else given.mean(axis=0) / shape[0]


def bm4d(
    z: ImageLike,
    sigma_psd: float | ImageLike,
    profile: str = "np",
    stage_arg: BM4DStages | ImageLike = BM4DStages.ALL_STAGES,
    blockmatches: tuple[bool, bool] = (False, False),
) -> Any:
    """Denoise a volume, called as ``bm4d.bm4d`` is.

    Parameters
    ----------
    z : array
        (M, N, O), with no channels; or one slice, (M, N).
    sigma_psd : float or array
        A sigma, or the noise's power spectrum in the shape of `z`. White noise has
        ``sigma**2 * z.size`` everywhere.
    profile : {"np", "high", "lc"}
        The first two are our "high", and the last is our "balanced".
    stage_arg : BM4DStages or array
        An array is a pilot for the Wiener stage.
    blockmatches
        Not supported, unless both are False.

    Returns
    -------
    array
        In the units of `z`, as floats.

    Examples
    --------
    >>> import numpy as np
    >>> from gpudenoise.compat import bm4d
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (16, 24, 24))
    >>> bool(bm4d(noisy, 0.1).std() < 0.02)
    True
    """
    if not isinstance(profile, str) or profile not in PROFILES:
        raise NotImplementedError(f"profile {profile!r} is not supported; use 'np', 'high' or 'lc'")
    if any(given is not False for given in blockmatches):
        raise NotImplementedError("blockmatches is not supported")
    volume: Any = as_image(z, "z")
    if len(volume.shape) not in (2, 3):
        raise ValueError(f"z must be (M, N, O) or (M, N), not of shape {volume.shape}")
    stages = stage_arg if isinstance(stage_arg, BM4DStages) else None
    pilot = None if stages else as_image(stage_arg, "stage_arg")
    sigma, model = sigma_or_model(_in_the_plane(sigma_psd, volume.shape), volume.shape[-2:])

    with on_device_of(volume):
        floats = volume if volume.dtype.kind == "f" else volume.astype(np.float64)
    method = partial(_plan, profile=BM3DProfile.named(PROFILES[profile]), stage_arg=stages)
    result = run(
        partial(plan_stack, method=method, stack="volume"),
        floats,
        sigma,
        {"channel_axis": None},
        stack=len(volume.shape) == 3,
        pilot=pilot,
        noise=NoiseOptions(model, GAUSSIAN_STRENGTH if model and pilot is None else 1),
    )
    return wrapped_like(z, result)
