"""Step 2: each image's noise and exposure. The backend reads pixels, and the host fits."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from .._arrays.axes import Index, voxels
from .._arrays.kinds import is_cupy
from .._arrays.missing import mask_as_nan
from .._arrays.sample import read_sample, sample_boxes
from .._backends.numpy.whiten import whiten
from .._backends.pixels import Boxes, Linear, Measured, Whitening
from .._backends.protocol import Backend
from .._backends.types import Array
from .._noise.colour import opponent_rotation
from .._noise.exposure import HIGHEST_LEVEL, block_skip, level_for, noise_level, quantiles
from .._noise.slices import shared_between_slices
from .._noise.spectra import correlation_of
from .._noise.stabilise import stabilising_curve
from .check import Arguments
from .method import Planes, Statistics
from .noise import Noise, noises_of, rows_of
from .pixels import measure_in_place, whiten_block

_LARGEST_SIGMA = 1e300

# Speckle that is shown in decibels, as in OCT and ultrasound, has a long tail of dark pixels, which
# would pass for picture. In a smooth picture it is taken for stronger: a factor by its skew.
_IF_SPECKLE = (-0.3, -0.2), (1.3, 1.0)
_SPARSE = 0.6  # the level of a picture's objects over that of its bulk
_SMALL = 128**2  # pixels of an image that is measured with others, up to _PIXELS_AT_ONCE in all
_PIXELS_AT_ONCE = 2**20


def measure(arguments: Arguments, backend: Backend, indices: list[Index]) -> Iterator[Statistics]:
    if indices and is_cupy(arguments.image) and backend.name == "cuda":
        return _measure_all(arguments, backend, indices)
    pixels = voxels(arguments.axes.whole)
    if indices and isinstance(arguments.image, np.ndarray) and pixels <= _SMALL:
        count = _PIXELS_AT_ONCE // pixels
        batches = (indices[i : i + count] for i in range(0, len(indices), count))
        return chain.from_iterable(_measure_all(arguments, backend, batch) for batch in batches)
    return (_measure_one(arguments, backend, index) for index in indices)


def _measure_one(arguments: Arguments, backend: Backend, index: Index) -> Statistics:
    """From its sample alone, since the rest may be on a disk."""
    sample = read_sample(arguments.image, arguments.axes, [index])
    (noise,) = noises_of(arguments, backend, [index], sample)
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
    """A batch that is small, or on the GPU already: one launch, and one wait for all of it."""
    axes, noises = arguments.axes, noises_of(arguments, backend, indices)
    parts = [box for _, box in sample_boxes(axes)]
    own = [(z, ys.start, xs.start) for zs, ys, xs in parts for z in zs]  # one image's corners
    depth, h, w = len(axes.whole[0]), len(parts[0][1]), len(parts[0][2])
    corners = [
        (number * depth + z, y, x, reference)
        for number, reference in enumerate(map(_first_noisy, noises))
        for z, y, x in own
    ]
    boxes = Boxes(np.array(corners, np.int32), h, w, block_skip(len(own), h, w))
    pixels = mask_as_nan(axes.read(arguments.image, indices, axes.whole), arguments.nodata)
    batch = measure_in_place(arguments, backend, pixels, boxes)
    by_image = zip(
        *(part.reshape(len(indices), -1, *part.shape[1:]) for part in batch), strict=True
    )
    for index, noise, parts_found in zip(indices, noises, by_image, strict=True):
        found = Measured(*parts_found)
        yield _statistics(arguments, backend, index, noise, found, bool(found.holes.any()))


def _first_noisy(noise: Noise) -> int:
    return int(np.argmax(noise.sigmas > 0))


def _statistics(
    arguments: Arguments,
    backend: Backend,
    index: Index,
    noise: Noise,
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

    level, map_unit = _level(found.means, whitening), float(sigmas[0])
    is_sparse = level_for(traits.contrast) < _SPARSE * level
    if is_sparse:
        level = level_for(traits.contrast)
    channels = list(whitening.channels[: len(whitening.scales)])
    spectra = model._spectra_of(channels) if model and not is_mosaic else None
    shared = 0.0
    if arguments.axes.has_windows:
        shared = shared_between_slices(rows_of(arguments, read_planes().noisy[:, 0]), spectra)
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


def _level(means: Array, whitening: Whitening) -> float:
    """A lone linear scale only divides the range, which saves a batch of small images much time."""
    first, *others = whitening.scales
    if isinstance(first, Linear) and not others:
        return noise_level(means[:, whitening.channels[0], None], first.sigma)
    return noise_level(whiten(means, None, [whitening]))


def _whitening(noise: Noise, strength: float, found: Measured) -> Whitening | None:
    """None if no channel has noise."""
    model = noise.model
    if noise.traits.smoothness > 0.5:
        strength *= float(np.interp(noise.traits.skew, *_IF_SPECKLE))
    sigmas = [min(sigma, _LARGEST_SIGMA) * strength for sigma in noise.sigmas.tolist()]
    noisy = [c for c, sigma in enumerate(sigmas) if sigma > 0]
    if not noisy:
        return None
    # A gray picture that was saved as colour has one noise field, and so gets one plane.
    is_one = all(sigmas[c] == sigmas[noisy[0]] and not found.unlike[:, c].any() for c in noisy[1:])
    distinct = noisy[:1] if is_one else noisy

    scales = []
    for c in distinct:
        curve = stabilising_curve(model, c, strength) if model else None
        (median,) = quantiles(np, found.means[:, c], [0.5])
        scales.append(curve or Linear(median, sigmas[c]))
    rotation = None
    if not noise.traits.has_unrelated_channels:
        rotation = opponent_rotation(np.array([sigmas[c] for c in distinct]))
    return Whitening(tuple(noisy), tuple(scales), rotation)
