"""Choosing a backend."""

import os
import warnings
from functools import cache

from .. import _checks
from .cpu import CpuBackend
from .cuda import CudaBackend
from .errors import BackendUnavailableError
from .numpy import NumpyBackend
from .protocol import Backend

NAMES = ("cuda", "cpu", "numpy")  # best first


def _create(name: str, threads: int | None) -> Backend:
    if name == "cuda":
        return CudaBackend()
    return CpuBackend(threads) if name == "cpu" else NumpyBackend()


def obstacle(name: str) -> str | None:
    """Why a backend cannot run here and what would cure it, or None if it can."""
    try:
        _create(name, 1)
    except BackendUnavailableError as error:
        return str(error)
    return None


def available_backends() -> list[str]:
    """Return the names of the backends that work here, best first.

    This initialises CUDA where there is a GPU, after which a forked child cannot use it.
    ``gpudenoise info`` says why the other backends do not work.

    Examples
    --------
    >>> import gpudenoise as gd
    >>> gd.available_backends()[-1]
    'numpy'
    """
    return [name for name in NAMES if obstacle(name) is None]


def choose(name: str, threads: int | None = None) -> Backend:
    _checks.choice("backend", name, ("auto", *NAMES))
    if name == "auto":
        name = os.environ.get("GPUDENOISE_BACKEND") or "auto"
        _checks.choice("GPUDENOISE_BACKEND", name, ("auto", *NAMES))
    if name != "auto":
        try:
            return _create(name, threads)
        except BackendUnavailableError as error:
            raise BackendUnavailableError(f"backend {name!r} cannot run: {error}") from error
    for name in NAMES[:-1]:
        try:
            return _create(name, threads)
        except BackendUnavailableError as error:
            reason = str(error)
    _warn_once(reason)
    return NumpyBackend()


@cache
def _warn_once(reason: str) -> None:
    warnings.warn(
        f"gpudenoise is running on NumPy, which is many times slower, because {reason}. "
        "`gpudenoise info` says what the GPU needs; backend='numpy' silences this warning.",
        stacklevel=2,
    )
