"""From an image's sample to its described blocks and its noise model, wherever the pixels are."""

from typing import Literal, TypeAlias

import numpy as np

from .._arrays.kinds import to_host, to_module
from .._arrays.missing import as_floats, mask_as_nan
from .._backends.blocks import BLOCK, Described
from .._backends.pixels import Nodata
from .._backends.protocol import Backend
from .._backends.types import Array
from .._noise.fit import BLOCKS_FOR_A_CURVE, fit_model
from .._noise.fit.blocks import Sample, block_corners
from .._noise.model import NoiseModel
from .._noise.traits import is_mosaic
from .._noise.wavelet import wavelet_sigma

MosaicOption: TypeAlias = bool | Literal["auto"]

_LEAST_BLOCKS = 16  # a smaller sample is left to the wavelet estimate


def described(
    backend: Backend, pixels: Array, nodata: Nodata, mosaic: MosaicOption
) -> tuple[Sample | None, bool]:
    """The blocks of pixels (B, C, h, w), unless there are too few; and whether it is a mosaic."""
    pixels = _within_reach(backend, pixels, nodata)
    if mosaic is not True:
        sample = _sample_of(backend, [pixels], nodata)
        may_be_one = mosaic == "auto" and pixels.shape[1] == 1
        if not (may_be_one and sample and is_mosaic(sample.described)):
            return sample, False
    phases = [pixels[..., y::2, x::2] for y, x in np.ndindex(2, 2)]
    return _sample_of(backend, phases, nodata), True


def is_small(shape: tuple[int, ...]) -> bool:
    """Whether pixels (B, C, h, w) have blocks, but too few to tell more than a sigma."""
    is_short = shape[0] * shape[2] * shape[3] <= BLOCKS_FOR_A_CURVE * BLOCK**2
    return is_short and _LEAST_BLOCKS <= len(block_corners(shape, 1)[0]) < BLOCKS_FOR_A_CURVE


def each_described(backend: Backend, pixels: Array, nodata: Nodata) -> Described:
    """The blocks of small images (N, C, h, w), as (planes, N, blocks, ...)."""
    own, _ = block_corners((1, *pixels.shape[1:]), 1)
    corners = np.tile(own, (len(pixels), 1))
    corners[:, 0] = np.arange(len(pixels)).repeat(len(own))
    found = backend.describe(_within_reach(backend, pixels, nodata), nodata, corners)
    return Described(*(f.reshape(len(f), len(pixels), len(own), *f.shape[2:]) for f in found))


def _within_reach(backend: Backend, pixels: Array, nodata: Nodata) -> Array:
    pixels = mask_as_nan(pixels, nodata)
    return pixels if backend.name == "cuda" else to_module(pixels, np)


def _sample_of(backend: Backend, parts: list[Array], nodata: Nodata) -> Sample | None:
    channels = parts[0].shape[1]
    corners, overlap = block_corners(parts[-1].shape, len(parts))  # the last is the smallest
    if len(corners) * len(parts) < _LEAST_BLOCKS:
        return None
    found, *others = (backend.describe(part, nodata, corners) for part in parts)
    if others:
        found = Described(*(np.hstack(fields) for fields in zip(found, *others, strict=True)))

    # A gray picture that was saved as colour has one noise field.
    moments = np.array([found.means[:channels], found.skews[:channels]])
    if channels > 1 and np.array_equal(moments[:, 1:], moments[:, :-1], equal_nan=True):
        found, channels = Described(*(field[:1] for field in found)), 1
    return Sample(found, channels, overlap)


def fitted(sample: Sample | None, pixels: Array, nodata: Nodata) -> NoiseModel:
    channels = pixels.shape[1]
    if sample is not None:
        return fit_model(sample)._for_channels(channels)
    floats = as_floats(to_host(pixels), nodata)
    sigmas = np.array([wavelet_sigma(np, floats[:, c]) for c in range(channels)])
    variances = np.minimum(sigmas, 1e150) ** 2
    return NoiseModel._of(
        [[0, 1]] * channels, np.c_[variances, variances], sigmas, None, None, None
    )
