"""Step 4: for each tile, or stack of small images: read, whiten, denoise, restore, write."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from .._arrays.axes import Box, in_line, within
from .._arrays.dtypes import converted, type_between
from .._arrays.kinds import Sliceable, joined, to_module
from .._arrays.missing import has_mask, without_mask
from .._backends.pixels import FILL_PERIOD, FILL_REACH
from .._backends.protocol import Backend
from .._backends.types import Array
from .._tiling.cutting import cores, stacks, with_margin
from .._tiling.loop import each_tile
from .._tiling.transfers import download, streams, upload
from .check import Arguments
from .method import Planes, PlannedImage, Settings, Statistics
from .pixels import find_holes, whiten_block

_VARIANCES = 1e-4, 1e4  # of a map, about its median; fixed-point sums of weights hold no more


def denoise_tiles(
    arguments: Arguments,
    backend: Backend,
    images: Iterable[PlannedImage],
    box: Box,
    result: Sliceable,
    advance: Callable[[int], object],
) -> None:
    """Writes this box of each image to `result`."""
    axes, tile = arguments.axes, arguments.tile
    tiles = (
        (stack, core)
        for stack in stacks(images, kind_of, axes, box, tile)
        for core in cores(box, axes, tile, backend)
    )
    with streams(arguments.home, backend.xp) as own_streams:
        each_tile(tiles, partial(_start_tile, arguments, backend, result), own_streams, advance)


def kind_of(image: PlannedImage) -> object:
    """Images of one kind can be stacked."""
    statistics, settings = image
    channels = statistics.whitening and statistics.whitening.channels
    return settings, statistics.shape, channels, statistics.spectra is None


def _start_tile(
    arguments: Arguments, backend: Backend, result: Sliceable, stack: list[PlannedImage], core: Box
) -> Callable[[], None]:
    """Returns what waits for the tile and writes it."""
    axes, xp = arguments.axes, backend.xp
    images, settings = [statistics for statistics, _ in stack], stack[0][1]
    indices = [image.index for image in images]
    whitenings = [image.whitening for image in images if image.whitening]
    if settings is None:
        unchanged = without_mask(axes.read(arguments.image, indices, core))
        unchanged = converted(unchanged, arguments.dtype, arguments.nodata)
        return partial(axes.write, result, indices, core, unchanged)

    # Read.
    region, block, has_holes = _read(arguments, backend, images, settings, core)
    pixels, inner = upload(without_mask(block), xp), within(core, region)

    # Whiten.
    marked = block if has_mask(block) else pixels
    noisy = whiten_block(arguments, backend, marked, whitenings, has_holes)
    pilot = None
    if arguments.pilot is not None:
        guess = axes.read(arguments.pilot, indices, region)
        pilot = whiten_block(arguments, backend, guess, whitenings)
    sigmas = _relative_sigmas(arguments, backend, images, region)
    variance = None if sigmas is None else xp.clip(sigmas[:, 0] ** 2, *_VARIANCES).astype("f4")
    spectra = [image.spectra for image in images if image.spectra is not None] * len(region[0])

    # Denoise.
    planes = Planes(
        backend, noisy, pilot, variance, np.stack(spectra) if spectra else None, whitenings
    )
    clean = settings.apply(planes)
    if sigmas is not None:
        clean = xp.where(sigmas > 0, clean, noisy)

    # Restore: straight into the result, where the backend can reach that.
    before, nodata, keeps_dtype = pixels[inner], arguments.nodata, arguments.dtype == block.dtype
    if not keeps_dtype:
        before = before.astype(type_between(before.dtype, arguments.dtype))
        nodata = None if nodata is None else before.dtype.type(nodata)
    in_place = keeps_dtype and type(result) is xp.ndarray and in_line(indices)
    out = axes.read(result, indices, core) if in_place else xp.empty_like(before)
    backend.restore(before, nodata, whitenings, noisy[inner], clean[inner], out)
    arrived = download(out, arguments.home)

    def write() -> None:
        restored = arrived()
        if has_mask(block):
            np.copyto(restored, without_mask(block)[inner], where=np.ma.getmaskarray(block)[inner])
        if not keeps_dtype:
            restored = converted(restored, arguments.dtype, nodata)
        if not in_place:
            axes.write(result, indices, core, restored)

    return write


def _read(
    arguments: Arguments, backend: Backend, images: list[Statistics], settings: Settings, core: Box
) -> tuple[Box, Array, bool]:
    """The core with its margin; its pixels; and whether it has holes, which widen the margin."""
    axes, indices = arguments.axes, [image.index for image in images]
    region = with_margin(core, axes, settings.depth_reach, settings.reach, settings.period)
    block = axes.read(arguments.image, indices, region)
    known = {image.has_holes for image in images}
    if not (True in known or (None in known and find_holes(arguments, backend, block))):
        return region, block, False

    reach, period = settings.reach + FILL_REACH, math.lcm(settings.period, FILL_PERIOD)
    wider = with_margin(core, axes, settings.depth_reach, reach, period)
    return wider, block if wider == region else axes.read(arguments.image, indices, wider), True


def _relative_sigmas(
    arguments: Arguments, backend: Backend, images: list[Statistics], region: Box
) -> Array | None:
    """The sigma map as (Z, 1, H, W), in each image's unit."""
    if arguments.sigma_map is None:
        return None
    maps = []
    for image in images:
        given = arguments.axes.without_channels.read(arguments.sigma_map, [image.index], region)
        maps.append(to_module(given, backend.xp).astype(np.float64, order="C") / image.map_unit)
    return joined(maps)
