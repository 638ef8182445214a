"""The common options, and the loop that takes a method over a batch."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import TypedDict, TypeVar

import numpy as np

from .. import _checks
from .._backends import choose
from .._backends.protocol import Array, Backend
from .._noise.levels import wavelet_level
from .arrays import ChannelAxis, Layout, array_module, as_image, check_out, sigma_table, to_module
from .normalise import Normaliser
from .scene import Scene

Method = Callable[[Scene], Array]  # returns the clean (Z, C, H, W)
_Function = TypeVar("_Function")

_MOST_THREADS = 4096


class Options(TypedDict, total=False):
    channel_axis: ChannelAxis
    backend: str
    threads: int | None
    out: Array | None
    progress: bool


_ARGUMENTS = """image : array
        NumPy or CuPy, of any integer or float dtype. Leading axes are a batch.
    sigma : float or array, optional
        The noise's standard deviation in the image's own units: a number, one per channel, or
        what `estimate_sigma` returns. None estimates it, and 0 returns a copy."""

_OPTIONS = """channel_axis : int, None or "auto"
        The axis of the channels; None if there is none. "auto" (the default) takes the last axis,
        if there are three or more and its length is at most 4. Three channels are colour.
    backend : {"auto", "cuda", "cpu", "numpy"}
        "auto" takes ``GPUDENOISE_BACKEND`` if that is set, and else the first that works.
    threads : int, optional
        Threads of the cpu backend; by default, all the cores that the process may use.
    out : array, optional
        Where to put the result. Like `image` in shape, dtype and kind, and may be `image`.
    progress : bool
        Show a bar that counts the images of a batch.

    Returns
    -------
    array
        Like `image` in shape, dtype and kind. Integers are rounded and saturated; floats are not
        clipped."""


def documents_options(function: _Function) -> _Function:
    """Fills in a denoiser's docstring where it says {arguments} and {options}."""
    if function.__doc__:
        # Python 3.13 and later take the indentation off docstrings.
        indent = "\n    " if "\n    {options}" in function.__doc__ else "\n"
        for mark, text in ("{arguments}", _ARGUMENTS), ("{options}", _OPTIONS):
            function.__doc__ = function.__doc__.replace(mark, text.replace("\n    ", indent))
    return function


def run(
    method: Method,
    image: object,
    sigma: object,
    options: Options,
    *,
    volume: bool = False,
    pilot: object = None,
) -> Array:
    """Checks the arguments that all denoisers share, and denoises each item of the batch."""
    check_option_names(options)
    source = as_image(image)
    xp = array_module(source)
    layout = Layout.of(source.shape, options.get("channel_axis", "auto"), volume)
    sigmas = None if sigma is None else sigma_table(sigma, layout)
    guess = None if pilot is None else as_image(pilot, "pilot")
    if guess is not None and guess.shape != source.shape:
        raise ValueError(f"pilot must have the image's shape {source.shape}, not {guess.shape}")
    out, threads = options.get("out"), options.get("threads")
    if out is not None:
        check_out(out, source)
    if threads is not None:
        threads = _checks.integer("threads", threads, 1, _MOST_THREADS)
    progress = _checks.flag("progress", options.get("progress", False))

    with nullcontext() if xp is np else source.device:
        backend = choose(options.get("backend", "auto"), threads)
        # An `out` that shares memory with an input is written last: an error or Ctrl-C then
        # leaves the input whole.
        direct = out is not None and not any(
            array_module(given) is xp and xp.may_share_memory(out, given)
            for given in (source, guess)
            if given is not None
        )
        result: Array = out if direct else xp.empty(source.shape, source.dtype)
        for index in _counted(layout, progress) if source.size else ():
            _denoise_item(
                method,
                backend,
                layout.item(source, index),
                None if sigmas is None else sigmas[index],
                None if guess is None else layout.item(guess, index),
                layout.item(result, index),
            )
        if out is None or direct:
            return result
        out[...] = result
        return out


def check_option_names(options: Mapping[str, object]) -> None:
    known = Options.__annotations__
    for name in options:
        if name not in known:
            raise TypeError(
                f"unexpected keyword argument {name!r}; besides a method's own options there are "
                + ", ".join(known)
            )


def _counted(layout: Layout, progress: bool) -> Iterable[tuple[int, ...]]:
    if not progress:
        return layout.indices()
    from tqdm.auto import tqdm

    bar: Iterable[tuple[int, ...]] = tqdm(
        layout.indices(), total=math.prod(layout.batch), unit="image"
    )
    return bar


def _denoise_item(
    method: Method,
    backend: Backend,
    source: Array,
    sigmas: Array | None,
    pilot: Array | None,
    target: Array,
) -> None:
    xp, pixels = backend.xp, to_module(source, backend.xp)
    if sigmas is None:
        sigmas = np.array([wavelet_level(xp, pixels[:, c]) for c in range(pixels.shape[1])])
    noisy = [c for c, sigma in enumerate(sigmas) if sigma > 0]
    for c in set(range(len(sigmas))) - set(noisy):
        target[:, c] = source[:, c]
    if not noisy:
        return

    # A gray picture saved as colour has one noise field, not three independent ones.
    distinct = noisy[:1] if _all_alike(pixels, sigmas, noisy) else noisy

    def selected(item: Array) -> Array:
        return item if len(distinct) == len(sigmas) else xp.stack([item[:, c] for c in distinct], 1)

    pixels = selected(pixels)
    normaliser = Normaliser(xp, pixels, sigmas[distinct])
    planes = normaliser.planes(pixels)
    if pilot is not None:
        pilot = normaliser.planes(selected(to_module(pilot, xp)))
    clean = normaliser.restored(method(Scene(backend, planes, pilot)) - planes)
    clean = to_module(clean, array_module(target))
    for i, c in enumerate(noisy):
        target[:, c] = clean[:, i % len(distinct)]


def _all_alike(pixels: Array, sigmas: Array, channels: list[int]) -> bool:
    first = channels[0]
    return all(
        sigmas[c] == sigmas[first] and bool((pixels[:, c] == pixels[:, first]).all())
        for c in channels[1:]
    )
