"""Step 2: each image's noise and exposure. The backend reads pixels, and the host fits."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays.axes import Index
from .._arrays.kinds import array_module, is_cupy, to_host
from .._arrays.missing import as_floats, mask_as_nan
from .._arrays.sample import read_sample, sample_boxes
from .._backends import on_host
from .._backends.errors import warn
from .._backends.numpy.whiten import whiten
from .._backends.pixels import Boxes, Linear, Measured, Whitening
from .._backends.protocol import Backend
from .._backends.types import Array
from .._noise.colour import opponent_rotation
from .._noise.exposure import HIGHEST_LEVEL, block_skip, level_for, noise_level, quantiles
from .._noise.model import NoiseModel
from .._noise.slices import rows_to_compare, shared_between_slices, without_still_texture
from .._noise.spectra import correlation_of
from .._noise.stabilise import stabilising_curve
from .._noise.traits import Traits, traits_of
from .._noise.wavelet import wavelet_sigma
from .check import Arguments
from .method import Planes, Statistics
from .pixels import measure_in_place, whiten_block
from .sample import described, fitted

_MAP_SHARES = np.linspace(0.01, 0.99, 25).tolist()  # of a sigma map, at which its values are read
_LARGEST_SIGMA = 1e300

# Speckle that is shown in decibels, as in OCT and ultrasound, has a long tail of dark pixels, which
# would pass for picture. In a smooth picture it is taken for stronger: a factor by its skew.
_IF_SPECKLE = (-0.3, -0.2), (1.3, 1.0)
_SPARSE = 0.6  # the level of a picture's objects over that of its bulk
_FEW_COUNTS = 3  # a mean over black that rounding would spoil


class _Noise(NamedTuple):
    sigmas: Array  # of each channel
    model: NoiseModel | None = None  # that they are from
    map_values: Sequence[float] = ()  # some of those in the sigma map
    traits: Traits = Traits()
    is_mosaic: bool = False


def measure(arguments: Arguments, backend: Backend, indices: list[Index]) -> Iterator[Statistics]:
    if indices and is_cupy(arguments.image) and backend.name == "cuda":
        return _measure_all(arguments, backend, indices)
    return (_measure_one(arguments, backend, index) for index in indices)


def _measure_one(arguments: Arguments, backend: Backend, index: Index) -> Statistics:
    """From its sample alone, since the rest may be on a disk."""
    sample = read_sample(arguments.image, arguments.axes, [index])
    noise = _noise_of(arguments, backend, index, lambda: sample)
    count, _, h, w = sample.shape
    corners = [(z, 0, 0, _first_noisy(noise)) for z in range(count)]
    boxes = Boxes(np.array(corners, np.int32), h, w, block_skip(count, h, w))
    found = measure_in_place(arguments, backend, mask_as_nan(sample, arguments.nodata), boxes)
    is_whole = (count, h, w) == tuple(map(len, arguments.axes.whole))
    has_holes = False if is_whole and not found.holes.any() else None
    return _statistics(arguments, backend, index, noise, found, has_holes)


def _measure_all(
    arguments: Arguments, backend: Backend, indices: list[Index]
) -> Iterator[Statistics]:
    """A batch that is on the GPU already: one launch, and one wait for the whole of it."""
    image, axes = arguments.image, arguments.axes
    noises = [
        _noise_of(arguments, backend, i, partial(read_sample, image, axes, [i])) for i in indices
    ]
    parts = [box for _, box in sample_boxes(axes)]
    own = [(z, ys.start, xs.start) for zs, ys, xs in parts for z in zs]  # one image's corners
    depth, h, w = len(axes.whole[0]), len(parts[0][1]), len(parts[0][2])
    corners = [
        (number * depth + z, y, x, reference)
        for number, reference in enumerate(map(_first_noisy, noises))
        for z, y, x in own
    ]
    boxes = Boxes(np.array(corners, np.int32), h, w, block_skip(len(own), h, w))
    batch = backend.measure(axes.read(image, indices, axes.whole), arguments.nodata, boxes)
    by_image = zip(*(np.split(part, len(indices)) for part in batch), strict=True)
    for index, noise, parts_found in zip(indices, noises, by_image, strict=True):
        found = Measured(*parts_found)
        yield _statistics(arguments, backend, index, noise, found, bool(found.holes.any()))


def _noise_of(
    arguments: Arguments, backend: Backend, index: Index, sample: Callable[[], Array]
) -> _Noise:
    """As it was given, or as it is estimated. The sample is read only if it must be looked at."""
    channels, is_mosaic = arguments.axes.channels, arguments.noise.mosaic is True
    if arguments.sigma_map is not None:
        values = _map_values(arguments, arguments.sigma_map, index)
        return _Noise(
            np.full(channels, values[len(values) // 2]), None, values, is_mosaic=is_mosaic
        )
    if arguments.sigmas is not None:
        return _Noise(arguments.sigmas[index], is_mosaic=is_mosaic)
    if arguments.noise.finds_traits:
        return _noise_and_traits(arguments, backend, sample())
    if isinstance(arguments.noise.model, NoiseModel):
        model = arguments.noise.model._for_channels(channels)
        return _Noise(model.sigma, model)
    floats = as_floats(sample(), arguments.nodata)
    xp = array_module(floats)
    return _Noise(np.array([wavelet_sigma(xp, floats[:, c]) for c in range(channels)]))


def _noise_and_traits(arguments: Arguments, backend: Backend, pixels: Array) -> _Noise:
    given = arguments.noise.model
    if not is_cupy(pixels):
        backend = on_host(backend, arguments.threads)
    sample, is_mosaic = described(backend, pixels, arguments.nodata, arguments.noise.mosaic)
    if isinstance(given, NoiseModel):
        model = given._for_channels(arguments.axes.channels)
    else:
        model = fitted(sample, pixels, arguments.nodata)
        if arguments.axes.has_windows and not is_mosaic:
            channels = (_rows_of(arguments, channel) for channel in pixels.swapaxes(0, 1))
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
    return _Noise(model.sigma, model, (), traits, is_mosaic)


def _rows_of(arguments: Arguments, sample: Array) -> Array:
    """Those by which a stack's slices are compared, of one channel of its sample; on the host."""
    (_, box), *_ = sample_boxes(arguments.axes)
    return to_host(rows_to_compare(sample, run=len(box[0])))


def _map_values(arguments: Arguments, sigma_map: Array, index: Index) -> list[float]:
    """Positive and rising, unless the whole map is 0."""
    sample = as_floats(read_sample(sigma_map, arguments.axes.without_channels, [index]), None)
    xp = array_module(sample)
    values = quantiles(xp, xp.where(sample > 0, sample, np.inf), _MAP_SHARES)
    return values if values[0] else [float(sigma_map[index].max())]


def _first_noisy(noise: _Noise) -> int:
    return int(np.argmax(noise.sigmas > 0))


def _statistics(
    arguments: Arguments,
    backend: Backend,
    index: Index,
    noise: _Noise,
    found: Measured,
    has_holes: bool | None,
) -> Statistics:
    sigmas, model, map_values, traits, is_mosaic = noise
    depth, h, w = map(len, arguments.axes.whole)
    whitening = _whitening(noise, arguments.noise.strength, found)
    if whitening is None:
        return Statistics((depth, 0, h, w), level=0.0, index=index)

    def read_planes() -> Planes:
        sample = read_sample(arguments.image, arguments.axes, [index])
        return Planes(backend, whiten_block(arguments, backend, sample, [whitening]))

    level, map_unit = noise_level(whiten(found.means, None, [whitening])), float(sigmas[0])
    is_sparse = level_for(traits.contrast) < _SPARSE * level
    if is_sparse:
        level = level_for(traits.contrast)
    channels = list(whitening.channels[: len(whitening.scales)])
    spectra = model._spectra_of(channels) if model and not is_mosaic else None
    shared = 0.0
    if arguments.axes.has_windows:
        shared = shared_between_slices(_rows_of(arguments, read_planes().noisy[:, 0]), spectra)
    return Statistics(
        shape=(depth, len(channels), h, w),
        level=level,
        map_levels=tuple(min(level * value / map_unit, HIGHEST_LEVEL) for value in map_values),
        correlation=0.0 if spectra is None else correlation_of(spectra),
        stabilised=not all(isinstance(scale, Linear) for scale in whitening.scales),
        traits=traits,
        is_sparse=is_sparse,
        is_mosaic=is_mosaic,
        shared=shared,
        sample=read_planes,
        index=index,
        whitening=whitening,
        map_unit=map_unit,
        spectra=spectra,
        has_holes=has_holes,
    )


def _whitening(noise: _Noise, strength: float, found: Measured) -> Whitening | None:
    """None if no channel has noise."""
    model = noise.model
    if noise.traits.smoothness > 0.5:
        strength *= float(np.interp(noise.traits.skew, *_IF_SPECKLE))
    sigmas = np.minimum(noise.sigmas, _LARGEST_SIGMA) * strength
    noisy = [c for c, sigma in enumerate(sigmas) if sigma > 0]
    if not noisy:
        return None
    # A gray picture that was saved as colour has one noise field, and so gets one plane.
    all_equal = (sigmas[noisy] == sigmas[noisy[0]]).all() and not found.unlike[:, noisy].any()
    distinct = noisy[:1] if all_equal else noisy

    scales = []
    for c in distinct:
        curve = stabilising_curve(model, c, strength) if model else None
        (median,) = quantiles(np, found.means[:, c], [0.5])
        scales.append(curve or Linear(median, float(sigmas[c])))
    rotation = None if noise.traits.has_unrelated_channels else opponent_rotation(sigmas[distinct])
    return Whitening(tuple(noisy), tuple(scales), rotation)
