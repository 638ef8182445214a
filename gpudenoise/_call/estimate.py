"""The public face of the noise estimators."""

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._arrays.axes import ChannelAxis, checked_axes
from .._arrays.kinds import array_module, as_image, is_cupy, on_device_of
from .._arrays.missing import as_floats, nodata_of
from .._arrays.sample import read_sample
from .._backends import choose, host_backend
from .._noise.model import NoiseModel
from .._noise.wavelet import dtcwt_sigma, wavelet_sigma
from .options import ImageLike
from .sample import described, fitted

_ESTIMATORS = {"wavelet": wavelet_sigma, "dtcwt": dtcwt_sigma}


def estimate_sigma(
    image: ImageLike,
    *,
    method: str = "wavelet",
    channel_axis: ChannelAxis = "auto",
    volume: bool = False,
    nodata: float | None = None,
) -> float | NDArray[np.float64]:
    """Estimate the standard deviation of white Gaussian noise, in the image's own units.

    The estimate is ``median(|d|) / 0.6745`` over the finest diagonal wavelet coefficients ``d``.
    Exactly flat areas are left out. Fine texture raises it; noise that is correlated between
    pixels, as a camera's is after demosaicing, is underestimated.

    Parameters
    ----------
    image : array
        Anything that `denoise` takes. Past a megapixel, only a sample is read.
    method : {"wavelet", "dtcwt"}
        The transform: Daubechies 2, or the dual-tree complex wavelet transform, which has four
        times the coefficients and so varies less on a small image.
    channel_axis, volume, nodata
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
    axes = checked_axes(source.shape, channel_axis, volume)
    marker = nodata_of(image, nodata, source.dtype)
    sigmas = np.zeros((*axes.batch, axes.channels))
    with on_device_of(source):
        for index in axes.indices():
            sample = as_floats(read_sample(source, axes, [index]), marker)
            xp, channels = array_module(sample), range(axes.channels)
            sigmas[index] = [_ESTIMATORS[method](xp, sample[:, c]) for c in channels]
    if axes.channel_axis is None:
        sigmas = sigmas[..., 0]
    return sigmas if sigmas.ndim else float(sigmas)


def estimate_noise(
    image: ImageLike, *, channel_axis: ChannelAxis = "auto", nodata: float | None = None
) -> NoiseModel:
    """Fit a `NoiseModel`: the noise by channel, by intensity and by spatial frequency.

    It is measured in the quietest 8x8 blocks of each range of intensity, as far as those look like
    noise. Where the picture leaves it open, the model has less noise, or none.

    Parameters
    ----------
    image : array
        Anything that `denoise` takes. A batch gives one model for all its images. Past a
        megapixel, only a sample is read.
    channel_axis, nodata
        As for `denoise`.

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> photons = np.random.default_rng(0).poisson(np.tile(np.linspace(5, 200, 512), (512, 1)))
    >>> model = gd.estimate_noise(3.0 * photons)
    >>> round(model.gain[0]), model.correlated
    (3, False)
    """
    source = as_image(image)
    axes = checked_axes(source.shape, channel_axis, volume=False)
    marker, indices = nodata_of(image, nodata, source.dtype), axes.indices()
    if not indices:
        return NoiseModel()
    with on_device_of(source):
        pixels = read_sample(source, axes, indices)
        backend = choose("cuda") if is_cupy(pixels) else host_backend()
        sample, _ = described(backend, pixels, marker, mosaic="auto")
        return fitted(sample, pixels, marker)
