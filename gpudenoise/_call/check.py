"""Step 1: the arguments that all denoisers share."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from .. import _checks
from .._arrays.axes import Axes, checked_axes
from .._arrays.dtypes import check_nodata_fits, checked_dtype
from .._arrays.kinds import Sliceable, array_module, as_image, beside, is_dask
from .._arrays.missing import nodata_of
from .._arrays.out import checked_out
from .._arrays.wrappers import in_terms_of
from .._backends import NAMES
from .._backends.pixels import Nodata
from .._backends.types import Array, ArrayModule
from .._noise.model import NoiseModel
from .._tiling.cutting import TileOption
from .._tiling.progress import Progress
from .options import Options, check_option_names
from .sample import MosaicOption
from .sigma import checked_sigma

# A model, or "fit" to fit one to each image. With None and no sigma, the noise is taken for white.
NoiseOption: TypeAlias = NoiseModel | Literal["fit"] | None

_MOST_THREADS = 4096


@dataclass(frozen=True)
class NoiseOptions:
    """What some calls say of the noise, besides its sigma."""

    model: NoiseOption = None
    strength: float = 1.0
    mosaic: MosaicOption = False
    finds_traits: bool = False


@dataclass(frozen=True)
class Arguments:
    """Checked, and each in one form."""

    image: Sliceable
    home: ArrayModule  # where the image's pixels are, and the result's will be
    axes: Axes
    nodata: Nodata
    sigmas: Array | None  # float64 (*batch, channels), on the host
    sigma_map: Array | None  # (*batch, *space)
    noise: NoiseOptions
    dtype: np.dtype[Any]  # of the result
    pilot: Sliceable | None
    out: Sliceable | None
    backend: str
    threads: int | None
    tile: TileOption
    progress: Progress


def check(
    image: object,
    sigma: object,
    options: Options,
    volume: bool,
    stack: bool,
    takes_maps: bool,
    pilot: object,
    noise: NoiseOptions,
) -> Arguments:
    check_option_names(options)
    source = as_image(image)
    axes = checked_axes(source.shape, options.get("channel_axis", "auto"), stack or volume)
    axes = replace(axes, has_windows=stack)
    if isinstance(noise.model, NoiseModel):
        noise.model._for_channels(axes.channels)
    if noise.mosaic is True and axes.channels != 1:
        raise ValueError(f"mosaic=True needs an image of one channel, not of {axes.channels}")
    nodata = nodata_of(image, options.get("nodata"), source.dtype)
    dtype = checked_dtype(options.get("dtype"), source.dtype)
    check_nodata_fits(nodata, dtype)
    out, threads = options.get("out"), options.get("threads")
    if threads is not None:
        threads = _checks.integer("threads", threads, 1, _MOST_THREADS)
    backend = options.get("backend", "auto")
    _checks.choice("backend", backend, ("auto", *NAMES))
    sigmas, sigma_map = checked_sigma(in_terms_of(image, sigma, "sigma"), source, axes, takes_maps)
    return Arguments(
        image=source,
        home=array_module(source),
        axes=axes,
        nodata=nodata,
        sigmas=sigmas,
        sigma_map=sigma_map,
        noise=noise,
        dtype=dtype,
        pilot=None if pilot is None else _checked_pilot(in_terms_of(image, pilot, "pilot"), source),
        out=None if out is None else checked_out(out, source, dtype),
        backend=backend,
        threads=threads,
        tile=_checked_tile(options.get("tile", "auto")),
        progress=_checked_progress(options.get("progress", False), source),
    )


def _checked_pilot(pilot: object, image: Sliceable) -> Sliceable:
    array = as_image(pilot, "pilot")
    if array.shape != image.shape:
        raise ValueError(f"pilot must have the image's shape {image.shape}, not {array.shape}")
    if is_dask(array):
        raise TypeError("pilot cannot be a Dask array; store it as Zarr, and pass that")
    return beside(array, image)


def _checked_tile(tile: TileOption) -> TileOption:
    if tile is None or (isinstance(tile, str) and tile == "auto"):
        return tile
    return _checks.integer("tile, unless it is 'auto' or None,", tile, 1, 2**31)


def _checked_progress(progress: Progress, image: Sliceable) -> Progress:
    if not callable(progress):
        _checks.flag("progress, unless it is callable,", progress)
    if progress and is_dask(image):
        raise ValueError("progress cannot be used with Dask, which has its own progress bars")
    return progress
