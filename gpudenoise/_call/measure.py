"""Step 2: each image's noise and exposure. The backend reads pixels, and the host fits."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._arrays.axes import Index
from .._arrays.kinds import array_module, is_cupy
from .._arrays.missing import as_floats, mask_as_nan
from .._arrays.sample import read_sample, sample_boxes
from .._backends.numpy.whiten import whiten
from .._backends.pixels import Boxes, Linear, Measured, Whitening
from .._backends.protocol import Backend
from .._backends.types import Array
from .._noise.colour import opponent_rotation
from .._noise.exposure import HIGHEST_LEVEL, block_skip, noise_level, quantiles
from .._noise.fit import fit_model
from .._noise.model import NoiseModel
from .._noise.spectra import correlation_of
from .._noise.stabilise import stabilising_curve
from .._noise.wavelet import wavelet_sigma
from .check import Arguments
from .method import Planes, Statistics
from .pixels import measure_in_place, whiten_block

_MAP_SHARES = np.linspace(0.01, 0.99, 25).tolist()  # of a sigma map, at which its values are read
_LARGEST_SIGMA = 1e300

# Each channel's sigma; the model that it is from, if any; and some values of the sigma map, if any.
_Noise = tuple[Array, NoiseModel | None, list[float]]


def measure(arguments: Arguments, backend: Backend, indices: list[Index]) -> Iterator[Statistics]:
    if indices and is_cupy(arguments.image) and backend.name == "cuda":
        return _measure_all(arguments, backend, indices)
    return (_measure_one(arguments, backend, index) for index in indices)


def _measure_one(arguments: Arguments, backend: Backend, index: Index) -> Statistics:
    """From its sample alone, since the rest may be on a disk."""
    sample = read_sample(arguments.image, arguments.axes, [index])
    noise = _noise_of(arguments, index, lambda: sample)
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
    noises = [_noise_of(arguments, i, partial(read_sample, image, axes, [i])) for i in indices]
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


def _noise_of(arguments: Arguments, index: Index, sample: Callable[[], Array]) -> _Noise:
    """As it was given, or as it is estimated. The sample is read only for an estimate."""
    channels = arguments.axes.channels
    if arguments.sigma_map is not None:
        values = _map_values(arguments, arguments.sigma_map, index)
        return np.full(channels, values[len(values) // 2]), None, values
    if arguments.sigmas is not None:
        return arguments.sigmas[index], None, []
    if isinstance(arguments.noise, NoiseModel):
        model = arguments.noise._for_channels(channels)
        return model.sigma, model, []
    floats = as_floats(sample(), arguments.nodata)
    xp = array_module(floats)
    if arguments.noise == "fit":
        model = fit_model(xp, floats)
        return model.sigma, model, []
    return np.array([wavelet_sigma(xp, floats[:, c]) for c in range(channels)]), None, []


def _map_values(arguments: Arguments, sigma_map: Array, index: Index) -> list[float]:
    """Positive and rising, unless the whole map is 0."""
    sample = as_floats(read_sample(sigma_map, arguments.axes.without_channels, [index]), None)
    xp = array_module(sample)
    values = quantiles(xp, xp.where(sample > 0, sample, np.inf), _MAP_SHARES)
    return values if values[0] else [float(sigma_map[index].max())]


def _first_noisy(noise: _Noise) -> int:
    sigmas, _, _ = noise
    return int(np.argmax(sigmas > 0))


def _statistics(
    arguments: Arguments,
    backend: Backend,
    index: Index,
    noise: _Noise,
    found: Measured,
    has_holes: bool | None,
) -> Statistics:
    sigmas, model, map_values = noise
    depth, h, w = map(len, arguments.axes.whole)
    whitening = _whitening(sigmas, model, arguments.strength, found)
    if whitening is None:
        return Statistics((depth, 0, h, w), level=0.0, index=index)

    def read_planes() -> Planes:
        sample = read_sample(arguments.image, arguments.axes, [index])
        return Planes(backend, whiten_block(arguments, backend, sample, [whitening]))

    level, map_unit = noise_level(whiten(found.means, None, [whitening])), float(sigmas[0])
    channels = list(whitening.channels[: len(whitening.scales)])
    spectra = model._spectra_of(channels) if model else None
    return Statistics(
        shape=(depth, len(channels), h, w),
        level=level,
        map_levels=tuple(min(level * value / map_unit, HIGHEST_LEVEL) for value in map_values),
        correlation=0.0 if spectra is None else correlation_of(spectra),
        stabilised=not all(isinstance(scale, Linear) for scale in whitening.scales),
        sample=read_planes,
        index=index,
        whitening=whitening,
        map_unit=map_unit,
        spectra=spectra,
        has_holes=has_holes,
    )


def _whitening(
    sigmas: Array, model: NoiseModel | None, strength: float, found: Measured
) -> Whitening | None:
    """None if no channel has noise."""
    sigmas = np.minimum(sigmas, _LARGEST_SIGMA) * strength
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
    return Whitening(tuple(noisy), tuple(scales), opponent_rotation(sigmas[distinct]))
