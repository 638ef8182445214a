"""Finding a working GPU, and launching kernels on it."""

import os
from functools import cache
from typing import Any

import numpy as np

from ..errors import BackendUnavailableError
from .sources import options, source

WARP = 32

# Arithmetic operations in one launch: tenths of a second on the weakest card. Less costs more
# launches; more risks Windows' reset after two seconds, and keeps Ctrl-C waiting.
WORK_PER_LAUNCH = 4 * 10**10


@cache
def _kernel(cupy: Any, name: str, flags: tuple[str, ...]) -> Any:
    return cupy.RawKernel(source(name), name, options=flags)


def launch(
    cupy: Any, name: str, blocks: int, threads: int, work: int, *args: object, **constants: int
) -> None:
    """Runs a kernel on the current stream, where `work` is roughly one thread's operations.

    CuPy checks no argument, so a Python int goes as a C int here and a float as a C float. Anything
    else must be a NumPy scalar of the parameter's type, or a C-ordered device array.
    """
    kernel = _kernel(cupy, name, options({"THREADS": threads, **constants}))
    typed = tuple(map(_typed, args))
    at_once = max(1, WORK_PER_LAUNCH // (threads * work))
    for first in range(0, blocks, at_once):
        if first:
            cupy.cuda.get_current_stream().synchronize()
        kernel((min(at_once, blocks - first),), (threads,), (np.int32(first), *typed))


def _typed(argument: object) -> object:
    if isinstance(argument, int):
        return np.int32(argument)
    return np.float32(argument) if isinstance(argument, float) else argument


def working_cupy() -> Any:
    """CuPy, if a kernel runs with it in this process."""
    cupy, reason = probe(os.getpid())
    if cupy is None:
        raise BackendUnavailableError(reason)
    return cupy


@cache
def probe(process: int) -> tuple[Any, str]:
    """Once per process: a forked child cannot use its parent's GPU, and must find that out."""
    try:
        import cupy
    except Exception as error:  # a broken installation can raise nearly anything
        return None, (
            f"CuPy cannot be imported ({_brief(error)}). In the clone, run "
            'pip install ".[cuda12]" or ".[cuda13]", whichever version nvidia-smi shows'
        )
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise RuntimeError("0 devices")
    except Exception as error:
        return None, (
            f"no CUDA device was found ({_brief(error)}). Check nvidia-smi and "
            "CUDA_VISIBLE_DEVICES; start child processes with 'spawn'"
        )
    try:
        answer = cupy.zeros(1, np.int32)
        launch(cupy, "probe", 1, WARP, 1, answer)
        if int((answer + 1)[0]) != sum(range(WARP)) + 1:  # CuPy's own kernels need more headers
            raise RuntimeError("wrong answer")
    except Exception as error:
        return None, (
            f"a test kernel failed ({_brief(error)}). The cuda12 and cuda13 extras install the "
            "compiler and headers that CuPy needs; in a forked child, use 'spawn' instead"
        )
    return cupy, ""


def _brief(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
