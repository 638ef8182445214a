"""Times one call on one backend."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._backends import choose
from .._backends.types import Array

_ENOUGH_SECONDS = 0.5
_MOST_REPEATS = 5


class Timing(NamedTuple):
    """In seconds. A part is None where there is no such thing."""

    total: float  # from an array on the host to an array on the host
    compute: float
    transfer: float | None = None
    compile: float | None = None


def _best(measure: Callable[[], float]) -> float:
    times = [measure()]
    while sum(times) < _ENOUGH_SECONDS and len(times) < _MOST_REPEATS:
        times.append(measure())
    return min(times)


def _by_clock(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def _by_events(cupy: Any, call: Callable[[], object]) -> float:
    start, end = cupy.cuda.Event(), cupy.cuda.Event()
    cupy.cuda.get_current_stream().synchronize()
    start.record()
    call()
    end.record()
    end.synchronize()
    return float(cupy.cuda.get_elapsed_time(start, end)) / 1000


def timed(function: Callable[[Array], Array], image: Array, on_gpu: bool) -> tuple[Array, Timing]:
    """The caller has warmed the function up on the CPU. On a GPU its first call here compiles."""
    result = image

    def from_host() -> None:
        nonlocal result
        result = function(image)

    first = _by_clock(from_host) if on_gpu else 0
    total = _best(lambda: _by_clock(from_host))
    if not on_gpu:
        return result, Timing(total, total)
    cupy = choose("cuda").xp
    resident = cupy.asarray(image)
    compute = _best(lambda: _by_events(cupy, lambda: function(resident)))
    transfer = _best(lambda: _by_events(cupy, lambda: cupy.asarray(image).get()))
    return result, Timing(total, compute, transfer, max(first - total, 0))


def psnr(image: Array, truth: Array) -> float:
    return float(10 * np.log10(255**2 / np.mean(np.square(image - truth, dtype=np.float64))))
