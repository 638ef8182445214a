"""From an image's sample to its described blocks and its noise model, wherever the pixels are."""

from typing import Literal, TypeAlias

import numpy as np

from .._arrays.kinds import to_host, to_module
from .._arrays.missing import as_floats, mask_as_nan
from .._backends.blocks import Described
from .._backends.pixels import Nodata
from .._backends.protocol import Backend
from .._backends.types import Array
from .._noise.fit import fit_model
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
    pixels = mask_as_nan(pixels, nodata)
    if backend.name != "cuda":
        pixels = to_module(pixels, np)
    if mosaic is not True:
        sample = _sample_of(backend, [pixels], nodata)
        may_be_one = mosaic == "auto" and pixels.shape[1] == 1
        if not (may_be_one and sample and is_mosaic(sample.described)):
            return sample, False
    phases = [pixels[..., y::2, x::2] for y, x in np.ndindex(2, 2)]
    return _sample_of(backend, phases, nodata), True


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
