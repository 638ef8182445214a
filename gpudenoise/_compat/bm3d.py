"""The calls of the `bm3d` package, from its description alone."""

import enum
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays.kinds import as_image, on_device_of, to_host, unwrapped, wrapped_like
from .._backends.blocks import BLOCK
from .._backends.transforms import dct_matrix
from .._backends.types import Array
from .._call.check import NoiseOptions
from .._call.options import ImageLike
from .._call.run import run
from .._methods.bm3d.bm3d import plan_bm3d
from .._methods.bm3d.profiles import BM3DProfile
from .._noise.model import NoiseModel

PROFILES = {"np": "high", "high": "high", "lc": "balanced"}
GAUSSIAN_STRENGTH = 0.85  # a known Gaussian spectrum needs less of the margin that cameras get


class BM3DStages(enum.Enum):
    """How far `bm3d` goes."""

    HARD_THRESHOLDING = 1
    ALL_STAGES = 3


def sigma_or_model(
    sigma_psd: object, shape: tuple[int, ...]
) -> tuple[Array | None, NoiseModel | None]:
    """The sigma of white noise, or a model of any other."""
    given = np.asarray(to_host(unwrapped(sigma_psd)), np.float64)
    rows, columns = shape[:2]
    channels = shape[2] if len(shape) == 3 else 1
    if not (np.isfinite(given) & (given >= 0)).all():
        raise ValueError("sigma_psd must be finite and at least 0")
    spectrum_shapes = (rows, columns), (rows, columns, 1), (rows, columns, channels)
    if given.size and given.shape in spectrum_shapes:
        spectra = np.atleast_3d(given)
        if (np.ptp(spectra, axis=(0, 1)) > 1e-6 * spectra.max()).any():
            return None, _model(spectra)
        return np.sqrt(spectra.mean(axis=(0, 1)) / (rows * columns)).squeeze(), None
    if given.size not in (1, channels):
        raise ValueError(
            "sigma_psd must be a sigma, one per channel, or a spectrum of shape "
            f"{(rows, columns)}, not of shape {given.shape}"
        )
    return given.squeeze(), None


def _responses(n: int) -> Array:
    """(BLOCK, n): the power of each of the DCT's basis functions at each of n frequencies."""
    waves = np.exp(-2j * np.pi * np.outer(np.arange(BLOCK), np.arange(n)) / n)
    return np.abs(dct_matrix(BLOCK) @ waves) ** 2


def _model(spectra: Array) -> NoiseModel:
    """From power spectra (M, N, channels)."""
    rows, columns = spectra.shape[:2]
    variances = _responses(rows) @ np.moveaxis(spectra, -1, 0) @ _responses(columns).T
    variances /= (rows * columns) ** 2
    power = variances.mean(axis=(1, 2))
    relative = np.maximum(variances / np.where(power, power, 1)[:, None, None], 1e-4)
    if len(relative) == 3:  # each opponent plane has a share of all three
        relative[:] = relative.mean(axis=0)
    return NoiseModel._of(
        [[0, 1]] * len(power), np.transpose([power, power]), np.sqrt(power), relative, None, None
    )


def bm3d(
    z: ImageLike,
    sigma_psd: float | ImageLike,
    profile: str = "np",
    stage_arg: BM3DStages | ImageLike = BM3DStages.ALL_STAGES,
    blockmatches: tuple[bool, bool] = (False, False),
) -> Any:
    """Denoise by BM3D, called as ``bm3d.bm3d`` is.

    Parameters
    ----------
    z : array
        (M, N), or (M, N, channels).
    sigma_psd : float or array
        A sigma, one per channel, or the noise's power spectrum (M, N) or (M, N, channels). White
        noise has ``sigma**2 * M * N`` everywhere.
    profile : {"np", "high", "lc"}
        The first two are our "high", and the last is our "balanced".
    stage_arg : BM3DStages or array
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
    >>> from gpudenoise.compat import bm3d
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64))
    >>> bool(bm3d(noisy, 0.1).std() < 0.02)
    True
    """
    if not isinstance(profile, str) or profile not in PROFILES:
        raise NotImplementedError(f"profile {profile!r} is not supported; use 'np', 'high' or 'lc'")
    if any(given is not False for given in blockmatches):
        raise NotImplementedError("blockmatches is not supported")
    image: Any = as_image(z, "z")
    if len(image.shape) > 3:
        raise ValueError(f"z must be (M, N) or (M, N, channels), not of shape {image.shape}")
    settings = BM3DProfile.named(PROFILES[profile])
    if stage_arg is BM3DStages.HARD_THRESHOLDING:
        settings = replace(settings, wiener=())
    pilot = None if isinstance(stage_arg, BM3DStages) else as_image(stage_arg, "stage_arg")

    sigma, model = sigma_or_model(sigma_psd, image.shape)
    with on_device_of(image):
        floats = image if image.dtype.kind == "f" else image.astype(np.float64)
    result = run(
        partial(plan_bm3d, profile=settings, has_pilot=pilot is not None),
        floats,
        sigma,
        {"channel_axis": 2 if len(image.shape) == 3 else None},
        pilot=pilot,
        noise=NoiseOptions(model, GAUSSIAN_STRENGTH if model and pilot is None else 1),
    )
    return wrapped_like(z, result)


def bm3d_rgb(
    z: ImageLike, sigma_psd: float | ImageLike, profile: str = "np", colorspace: str = "opp"
) -> Any:
    """Denoise an (M, N, 3) picture in opponent colours, called as ``bm3d.bm3d_rgb`` is.

    The arguments are those of `bm3d`, and `colorspace` must be "opp".
    """
    if colorspace != "opp":
        raise NotImplementedError(f"colorspace {colorspace!r} is not supported; use 'opp'")
    shape = as_image(z, "z").shape
    if shape[2:] != (3,):
        raise ValueError(f"z must be (M, N, 3), not of shape {shape}")
    return bm3d(z, sigma_psd, profile)
