"""Handing a block of the caller's pixels to a backend, wherever the two of them are."""

from collections.abc import Sequence
from dataclasses import replace

from .._arrays.kinds import is_cupy, to_module
from .._arrays.missing import mask_as_nan
from .._backends import on_host
from .._backends.pixels import NO_BOXES, Boxes, Linear, Measured, Whitening
from .._backends.protocol import Backend
from .._backends.types import Array
from .._tiling.transfers import upload
from .check import Arguments

_UNSCALED = (Linear(0.0, 1.0),) * 3


def measure_in_place(
    arguments: Arguments, backend: Backend, pixels: Array, boxes: Boxes
) -> Measured:
    """Pixels on the host are measured there, so that a GPU is not waited for."""
    if is_cupy(pixels):
        return backend.measure(to_module(pixels, backend.xp), arguments.nodata, boxes)
    return on_host(backend, arguments.threads).measure(pixels, arguments.nodata, boxes)


def find_holes(arguments: Arguments, backend: Backend, block: Array) -> bool:
    pixels = mask_as_nan(block, arguments.nodata)
    return bool(measure_in_place(arguments, backend, pixels, NO_BOXES).holes.any())


def whiten_block(
    arguments: Arguments,
    backend: Backend,
    block: Array,
    whitenings: Sequence[Whitening],
    has_holes: bool | None = None,
) -> Array:
    """As planes on the backend, with any holes filled. If `has_holes` is None, they are sought."""
    if has_holes is None:
        has_holes = find_holes(arguments, backend, block)
    pixels = upload(mask_as_nan(block, arguments.nodata), backend.xp)
    if not has_holes:
        return backend.whiten(pixels, arguments.nodata, whitenings)

    # Each channel is filled by itself, before the colours are mixed.
    unrotated = [replace(each, rotation=None) for each in whitenings]
    planes = backend.fill(backend.whiten(pixels, arguments.nodata, unrotated))
    if whitenings[0].rotation is None:
        return planes
    rotations = [Whitening((0, 1, 2), _UNSCALED, each.rotation) for each in whitenings]
    return backend.whiten(planes, None, rotations)
