"""The first half of step 2: each image's noise, as it was given or as it is estimated."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays.axes import Index
from .._arrays.kinds import array_module, is_cupy, to_host
from .._arrays.missing import as_floats
from .._arrays.sample import read_sample, sample_boxes
from .._backends import on_host
from .._backends.errors import warn
from .._backends.protocol import Backend
from .._backends.types import Array
from .._noise.exposure import quantiles
from .._noise.fit.small import small_sigmas
from .._noise.model import NoiseModel
from .._noise.slices import rows_to_compare, without_still_texture
from .._noise.traits import Traits, are_skewed, may_be_mosaics, traits_of
from .._noise.wavelet import wavelet_sigma
from .check import Arguments
from .sample import described, each_described, fitted, is_small

_MAP_SHARES = np.linspace(0.01, 0.99, 25).tolist()  # of a sigma map, at which its values are read
_FEW_COUNTS = 3  # a mean over black that rounding would spoil


class Noise(NamedTuple):
    sigmas: Array  # of each channel
    model: NoiseModel | None = None  # that they are from
    map_values: Sequence[float] = ()  # some of those in the sigma map
    traits: Traits = Traits()
    is_mosaic: bool = False


def noises_of(
    arguments: Arguments, backend: Backend, indices: list[Index], sample: Array | None = None
) -> list[Noise]:
    """As given, or as estimated. `sample` is that of a single image, if it has been read."""
    image, axes = arguments.image, arguments.axes
    known: list[Noise | None] = [None] * len(indices)
    if _fits_small(arguments):
        pixels = axes.read(image, indices, axes.whole) if sample is None else sample
        known = _plain_and_small(arguments, backend, pixels)

    def read(index: Index) -> Array:
        return read_sample(image, axes, [index]) if sample is None else sample

    return [
        noise or _noise_of(arguments, backend, index, partial(read, index))
        for noise, index in zip(known, indices, strict=True)
    ]


def _fits_small(arguments: Arguments) -> bool:
    axes, said = arguments.axes, arguments.noise
    is_fitted = said.finds_traits and not isinstance(said.model, NoiseModel)
    shape = 1, axes.channels, *axes.space
    return is_fitted and said.mosaic is not True and not axes.volume and is_small(shape)


def _plain_and_small(arguments: Arguments, backend: Backend, pixels: Array) -> list[Noise | None]:
    """Of many images at once. None for those that need a closer look: mosaics, or a few photons."""
    if not is_cupy(pixels):
        backend = on_host(backend, arguments.threads)
    found, channels = each_described(backend, pixels, arguments.nodata), arguments.axes.channels
    is_special = are_skewed(found, channels)
    if channels == 1 and arguments.noise.mosaic:
        is_special |= may_be_mosaics(found)
    each = zip(small_sigmas(found, channels), is_special, strict=True)
    return [None if special else Noise(sigmas) for sigmas, special in each]


def _noise_of(
    arguments: Arguments, backend: Backend, index: Index, sample: Callable[[], Array]
) -> Noise:
    """The sample is read only if it must be looked at."""
    channels, is_mosaic = arguments.axes.channels, arguments.noise.mosaic is True
    if arguments.sigma_map is not None:
        values = _map_values(arguments, arguments.sigma_map, index)
        return Noise(np.full(channels, values[len(values) // 2]), None, values, is_mosaic=is_mosaic)
    if arguments.sigmas is not None:
        return Noise(arguments.sigmas[index], is_mosaic=is_mosaic)
    if arguments.noise.finds_traits:
        return _noise_and_traits(arguments, backend, sample())
    if isinstance(arguments.noise.model, NoiseModel):
        model = arguments.noise.model._for_channels(channels)
        return Noise(model.sigma, model)
    floats = as_floats(sample(), arguments.nodata)
    xp = array_module(floats)
    return Noise(np.array([wavelet_sigma(xp, floats[:, c]) for c in range(channels)]))


def _noise_and_traits(arguments: Arguments, backend: Backend, pixels: Array) -> Noise:
    given = arguments.noise.model
    if not is_cupy(pixels):
        backend = on_host(backend, arguments.threads)
    sample, is_mosaic = described(backend, pixels, arguments.nodata, arguments.noise.mosaic)
    if isinstance(given, NoiseModel):
        model = given._for_channels(arguments.axes.channels)
    else:
        model = fitted(sample, pixels, arguments.nodata)
        if arguments.axes.has_windows and not is_mosaic:
            channels = (rows_of(arguments, channel) for channel in pixels.swapaxes(0, 1))
            floats = [as_floats(rows, arguments.nodata) for rows in channels]
            model = without_still_texture(model, floats)
    traits = traits_of(sample, model) if sample else Traits()

    if traits.is_enlarged and not isinstance(given, NoiseModel):
        warn(
            "this picture looks enlarged, and noise that was enlarged with it is hard to remove. "
            "If you can, denoise it at its original size"
        )
    if arguments.dtype.kind != "f" and traits.mean_over_black < _FEW_COUNTS and model.sigma.any():
        warn(
            f"this picture has {traits.mean_over_black:.2g} counts a pixel, and rounding the "
            f"result to {arguments.dtype} will change its mean. dtype='float32' keeps it"
        )
    return Noise(model.sigma, model, (), traits, is_mosaic)


def rows_of(arguments: Arguments, sample: Array) -> Array:
    """Those by which a stack's slices are compared, of one channel of its sample; on the host."""
    (_, box), *_ = sample_boxes(arguments.axes)
    return to_host(rows_to_compare(sample, run=len(box[0])))


def _map_values(arguments: Arguments, sigma_map: Array, index: Index) -> list[float]:
    """Positive and rising, unless the whole map is 0."""
    sample = as_floats(read_sample(sigma_map, arguments.axes.without_channels, [index]), None)
    xp = array_module(sample)
    values = quantiles(xp, xp.where(sample > 0, sample, np.inf), _MAP_SHARES)
    return values if values[0] else [float(sigma_map[index].max())]
