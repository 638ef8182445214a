"""Checks the arguments that all denoisers share, and takes a method over a batch."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np

from .. import _checks
from .._backends import NAMES, choose
from .._backends.protocol import Array
from .._noise.model import NoiseModel
from .arrays import array_module, as_image, library_of, on_device_of, to_module, wrapped_like
from .destination import checked_out, destination
from .execute import Execution
from .layout import Layout
from .missing import checked_nodata
from .options import Options, check_option_names
from .pieces import Piece
from .request import Request
from .scene import Method
from .sigma import checked_sigma

_MOST_THREADS = 4096


def run(
    method: Method,
    image: Any,
    sigma: object,
    options: Options,
    *,
    volume: bool = False,
    maps: bool = False,
    pilot: object = None,
    noise: NoiseModel | Literal["fit"] | None = None,
    strength: float = 1.0,
) -> Array:
    check_option_names(options)
    source = as_image(image)
    layout = Layout.of(source.shape, options.get("channel_axis", "auto"), volume)
    guess = None if pilot is None else as_image(pilot, "pilot")
    if guess is not None and guess.shape != source.shape:
        raise ValueError(f"pilot must have the image's shape {source.shape}, not {guess.shape}")
    if library_of(guess) == "dask":
        raise TypeError("pilot cannot be a Dask array; store it as Zarr, and pass that")
    if isinstance(noise, NoiseModel):
        noise._for_channels(layout.channels)
    out, threads, tile = options.get("out"), options.get("threads"), options.get("tile", "auto")
    target = None if out is None else checked_out(out, source)
    if threads is not None:
        threads = _checks.integer("threads", threads, 1, _MOST_THREADS)
    if tile is not None and not (isinstance(tile, str) and tile == "auto"):
        tile = _checks.integer("tile, unless it is 'auto' or None,", tile, 1, 2**31)
    progress = options.get("progress", False)
    if not callable(progress):
        _checks.flag("progress, unless it is callable,", progress)
    name = options.get("backend", "auto")
    _checks.choice("backend", name, ("auto", *NAMES))
    nodata = checked_nodata(options.get("nodata"), source.dtype)
    given = checked_sigma(sigma, layout, maps)
    if array_module(source) is np:  # whose tiles go through the host's buffers
        guess, given = to_module(guess, np), given._replace(map=to_module(given.map, np))
    request = Request(method, layout, given, noise, strength, guess, nodata, name, threads, tile)

    if library_of(source) == "dask":
        from .lazy import lazily

        if progress:
            raise ValueError("progress cannot be used with Dask, which has its own progress bars")
        return lazily(request, source)

    with on_device_of(source):
        backend = choose(name, threads)
        items = (Piece(i, request.job(backend, source, i), layout.whole) for i in layout.indices())
        with (
            destination(target, source, guess, given.map) as result,
            _counting(progress, math.prod((*layout.batch, *layout.space))) as advance,
        ):
            Execution(request, backend, source, result, array_module(source)).run(items, advance)
    if out is None:
        return wrapped_like(image, result)
    if library_of(out) == "torch":
        out.detach().copy_(wrapped_like(out, result))
    return out


@contextmanager
def _counting(
    progress: bool | Callable[[float], object], total: int
) -> Iterator[Callable[[int], object]]:
    """Yields what takes each number of pixels that have been finished."""
    if callable(progress):
        done = 0

        def advance(pixels: int) -> None:
            nonlocal done
            done += pixels
            progress(done / total)

        yield advance
    elif progress:
        from tqdm.auto import tqdm

        with tqdm(total=total, unit="px", unit_scale=True) as bar:
            yield bar.update
    else:
        yield lambda pixels: None
