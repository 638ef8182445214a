"""Choosing a backend."""

import os
from functools import cache

from .. import _checks
from .cpu import CpuBackend
from .cuda import CudaBackend
from .errors import BackendUnavailableError, UnusableGpuError, warn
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
    try:
        return CudaBackend()
    except UnusableGpuError as error:
        _warn_once(
            f"gpudenoise is running on the CPU although there is a GPU, because {error}. "
            "`gpudenoise info --check` tells more; backend='cpu' silences this warning."
        )
    except BackendUnavailableError:
        pass  # a computer with no GPU needs no telling
    try:
        return CpuBackend(threads)
    except BackendUnavailableError as error:
        _warn_once(
            f"gpudenoise is running on NumPy, which is many times slower, because {error}. "
            "`gpudenoise info` says what the GPU needs; backend='numpy' silences this warning."
        )
    return NumpyBackend()


def on_host(backend: Backend, threads: int | None) -> Backend:
    """The backend itself, or one that can stand in for it on pixels that are still on the host."""
    return host_backend(threads) if backend.name == "cuda" else backend


def host_backend(threads: int | None = None) -> Backend:
    return NumpyBackend() if obstacle("cpu") else CpuBackend(threads)


@cache
def _warn_once(message: str) -> None:
    warn(message)
