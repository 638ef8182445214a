"""The signatures of scikit-image 0.26."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._arrays.kinds import array_module, as_image, on_device_of, wrapped_like
from .._backends.borders import inset
from .._backends.protocol import Weighting, Window
from .._backends.rectangles import Rect
from .._backends.types import Array
from .._call import estimate
from .._call.method import Planes
from .._call.options import ImageLike, Options
from .._call.run import run
from .._methods.nlm.nlm import NLMSettings
from .._methods.nlm.sizes import LARGEST_PATCH
from .._noise.wavelet import MEDIAN_OF_UNIT_NOISE

_CUTOFF = 5.0  # the exponent past which scikit-image drops a weight
_UNIT_IN_H = 0.01  # the least sigma that the pixels are scaled by, which is as good as 0


@dataclass(frozen=True)
class _SlowModeSettings(NLMSettings):
    """It has no neighbours beyond the border. A further channel sums the weights within it."""

    def apply(self, planes: Planes) -> Array:
        backend, noisy = planes.backend, planes.noisy
        guide = backend.extend(noisy, Rect.of(noisy).padded(self.reach), self.depth_reach)
        depth, channels, h, w = guide.shape
        values = backend.xp.zeros((depth, channels + 1, h, w), np.float32)
        own_slices = slice(self.depth_reach, depth - self.depth_reach)
        inside = inset(values[own_slices], self.reach)
        inside[:, :-1] = noisy
        inside[:, -1] = 1
        sums = inset(backend.average(values, guide, self.rule).mean[own_slices], self.reach)
        return sums[:, :-1] / sums[:, -1:]


def _as_floats(image: Any, preserve_range: bool) -> Array:
    """As scikit-image converts them."""
    if getattr(image, "dtype", None) == np.dtype(bool):
        with on_device_of(image):
            image = image.astype(np.float64)
    array: Any = as_image(image)
    dtype = array.dtype
    with on_device_of(array):
        if dtype.kind == "f":
            return array.astype(np.float32) if dtype.itemsize < 4 else array
        if preserve_range:
            return array.astype(np.float64)
        scaled = array.astype(np.float64) / np.iinfo(dtype).max
        return array_module(scaled).maximum(scaled, -1) if dtype.kind == "i" else scaled


def denoise_nl_means(
    image: ImageLike,
    patch_size: int = 7,
    patch_distance: int = 11,
    h: float = 0.1,
    fast_mode: bool = True,
    sigma: float = 0.0,
    *,
    preserve_range: bool = False,
    channel_axis: int | None = None,
) -> Any:
    """Non-local means, with the weights of ``skimage.restoration.denoise_nl_means``.

    Parameters
    ----------
    image : array
        2-D or 3-D, besides any channels. NumPy, CuPy or PyTorch.
    patch_size : int
        Up to 21. An even size is raised by one.
    patch_distance : int
        The search radius: up to 100, and up to 15 in 3-D.
    h : float
        Raising it smooths more. It and `sigma` are in the units of the image as a float.
    fast_mode : bool
        Weigh a patch's pixels evenly, and not by a Gaussian.
    sigma : float
        The noise's standard deviation, whose share of each distance is taken off.
    preserve_range : bool
        Keep integers' values. Otherwise they are scaled to 0-1, or signed ones to -1 to 1.
    channel_axis : int, optional

    Returns
    -------
    array
        float32 for float32 or float16, and else float64.

    Examples
    --------
    >>> import numpy as np
    >>> from gpudenoise.compat import denoise_nl_means
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64))
    >>> bool(denoise_nl_means(noisy, 5, 6, h=0.08, sigma=0.1).std() < 0.03)
    True
    """
    source = _as_floats(image, preserve_range)
    axes = len(source.shape) - (channel_axis is not None)
    if axes not in (2, 3):
        raise NotImplementedError(f"image must be 2-D or 3-D besides its channels, not {axes}-D")
    size = _checks.integer("patch_size", patch_size, 1, LARGEST_PATCH) | 1
    radius = _checks.integer("patch_distance", patch_distance, 0, 100 if axes == 2 else 15)
    h, sigma = _checks.number("h", h, 0, 1e150), _checks.number("sigma", sigma, 0, 1e150)

    patch = max(size - 1, 1) if fast_mode else size
    if fast_mode:  # it sums a window one smaller than the patch, and divides by the patch's size
        h *= (size / patch) ** (axes / 2) if size > 1 else 1e6
    cutoff = _CUTOFF if fast_mode else _CUTOFF / (1 - 0.35 / size)  # it looks before the last row
    unit = max(sigma, _UNIT_IN_H * h) if h and radius else 0
    window = Window(patch, radius, volume=axes == 3, gaussian=not fast_mode and size > 1)
    rule = Weighting(
        window, 1, max(h / (unit or 1), 1e-3), least_centre=1, least_weight=math.exp(-cutoff)
    )
    settings = _SlowModeSettings(rule) if window.gaussian else NLMSettings(rule)
    options: Options = {"channel_axis": channel_axis}
    result = run(lambda statistics: settings, source, unit, options, volume=axes == 3)
    return wrapped_like(image, result)


def estimate_sigma(
    image: ImageLike, average_sigmas: bool = False, *, channel_axis: int | None = None
) -> float | list[float]:
    """Estimate the level of white noise, as ``skimage.restoration.estimate_sigma`` does.

    Parameters
    ----------
    image : array
        The estimate is in its own units.
    average_sigmas : bool
        Return the mean of the channels' estimates, and not a list.
    channel_axis : int, optional

    Examples
    --------
    >>> import numpy as np
    >>> from gpudenoise.compat import estimate_sigma
    >>> round(estimate_sigma(np.random.default_rng(0).normal(0, 5, (200, 200))))
    5
    """
    import pywt

    source: Any = image if isinstance(image, np.ndarray) else as_image(image)
    xp = array_module(source)
    if channel_axis is not None:
        sigmas: Any = [estimate_sigma(channel) for channel in xp.moveaxis(source, channel_axis, 0)]
        return float(np.mean(sigmas)) if average_sigmas else sigmas
    if source.shape[-1] <= 4:
        warnings.warn(
            "the last axis is short: if it holds colours, pass channel_axis=-1", stacklevel=2
        )
    if xp is not np:  # which stays on its device
        return float(np.mean(estimate.estimate_sigma(source, channel_axis=None)))
    band = pywt.dwtn(source, "db2")["d" * source.ndim]
    return float(np.median(np.abs(band[band != 0]))) / MEDIAN_OF_UNIT_NOISE if band.any() else 0.0
