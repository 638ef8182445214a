"""The public face of the noise estimators."""

from contextlib import nullcontext

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._backends.protocol import Array
from .._noise.levels import wavelet_level
from .arrays import ChannelAxis, Layout, array_module, as_image

_ESTIMATORS = {"wavelet": wavelet_level}


def estimate_sigma(
    image: Array,
    *,
    method: str = "wavelet",
    channel_axis: ChannelAxis = "auto",
    volume: bool = False,
) -> float | NDArray[np.float64]:
    """Estimate the standard deviation of white Gaussian noise, in the image's own units.

    The estimate is ``median(|d|) / 0.6745`` over the finest diagonal wavelet coefficients ``d``.
    Exactly flat areas are left out. Fine texture raises it; noise that is correlated between
    pixels, as a camera's is after demosaicing, is underestimated.

    Parameters
    ----------
    image : array
        NumPy or CuPy; a CuPy array stays on its device.
    method : {"wavelet"}
        The transform: Daubechies 2.
    channel_axis, volume
        As for `nlm`.

    Returns
    -------
    float or numpy.ndarray
        A float for one gray image. Otherwise an array with the batch's axes and then, if the image
        has a channel axis, one for the channels. Every denoiser takes it as `sigma`.

    References
    ----------
    D. L. Donoho and I. M. Johnstone, "Ideal spatial adaptation by wavelet shrinkage", 1994.

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> round(gd.estimate_sigma(np.random.default_rng(0).normal(100, 5, (256, 256))))
    5
    """
    _checks.choice("method", method, tuple(_ESTIMATORS))
    source = as_image(image)
    xp, layout = array_module(source), Layout.of(source.shape, channel_axis, volume)
    sigmas = np.zeros((*layout.batch, layout.channels))
    with nullcontext() if xp is np else source.device:
        for index in layout.indices() if source.size else ():
            item = layout.item(source, index)
            sigmas[index] = [_ESTIMATORS[method](xp, item[:, c]) for c in range(layout.channels)]
    if layout.channel_axis is None:
        sigmas = sigmas[..., 0]
    return sigmas if sigmas.ndim else float(sigmas)
