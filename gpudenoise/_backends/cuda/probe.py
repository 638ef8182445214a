"""Finding out whether the GPU works, and if not, why."""

import ctypes
import os
import re
import sys
from functools import cache
from pathlib import Path

import numpy as np

from ..errors import BackendUnavailableError, UnusableGpuError
from ..types import ArrayModule
from .device import WARP, Device

_INSTALL = (
    'In the clone, run pip install ".[cuda12]" or ".[cuda13]", whichever version nvidia-smi shows, '
    "with no other CuPy installed"
)
# What to do about an error whose text has this pattern. The first that fits is taken.
_CURES = {
    r"ErrorInitializationError|NOT_INITIALIZED": (
        "CUDA does not survive a fork: start child processes with 'spawn'"
    ),
    r"InsufficientDriver|DriverMismatch|UNSUPPORTED_PTX|NO_BINARY_FOR_GPU|INVALID_IMAGE": (
        "Update the NVIDIA driver and reboot, or install the extra (cuda12 or cuda13) for the "
        "version that nvidia-smi shows"
    ),
    r"gpu-architecture": "CUDA 13 drops cards before Turing: install the cuda12 extra for those",
    r"(?i)out of memory|MemoryAllocation": "Free the card's memory; nvidia-smi shows who holds it",
    r"DevicesUnavailable": "Another process holds the card in exclusive mode; see nvidia-smi",
    r"NoDevice|0 devices": "Check nvidia-smi and CUDA_VISIBLE_DEVICES",
}


def working_cupy(device: int | None = None) -> ArrayModule:
    """CuPy, if a kernel runs with it in this process: on this device, or on the current one."""
    process = os.getpid()  # a forked child cannot use its parent's GPU, and must find that out
    error = _error_of_cupy(process)
    if error is None:
        current = sys.modules["cupy"].cuda.runtime.getDevice()
        error = _error_of_device(process, current if device is None else device)
    if error is not None:
        raise type(error)(*error.args)  # a new one, so that tracebacks do not pile up on it
    return sys.modules["cupy"]


def forget() -> None:
    """Makes the next call look again."""
    _error_of_cupy.cache_clear()
    _error_of_device.cache_clear()


def cure_for(error: Exception) -> str:
    text = f"{type(error).__name__} {error}"
    return next((cure for pattern, cure in _CURES.items() if re.search(pattern, text)), _INSTALL)


def in_brief(error: Exception) -> str:
    """One line: of a compiler's log, the first that tells of an error."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return next((line for line in lines if "error" in line.lower()), lines[0]).strip()


@cache
def _error_of_cupy(process: int) -> BackendUnavailableError | None:
    try:
        import cupy
    except Exception as error:  # a broken installation can raise nearly anything
        message = f"CuPy cannot be imported ({in_brief(error)}). {_INSTALL}"
    else:
        try:
            if cupy.cuda.runtime.getDeviceCount() == 0:
                raise RuntimeError("0 devices")
            cupy.cuda.runtime.getDevice()
            return None
        except Exception as error:
            message = f"CuPy finds no CUDA device ({in_brief(error)}). {cure_for(error)}"
    if _driver_has_gpu():
        return UnusableGpuError(message)
    return BackendUnavailableError(f"no NVIDIA GPU is visible, and {message}")


@cache
def _error_of_device(process: int, device: int) -> UnusableGpuError | None:
    cupy = sys.modules["cupy"]
    try:
        with cupy.cuda.Device(device):
            answer = cupy.zeros(1, np.int32)
            Device(cupy).launch("probe", blocks=1, threads=WARP, work=1, args=(answer,))
            found = int((answer + 1)[0])  # CuPy's own kernels need more headers than ours
        if found != sum(range(WARP)) + 1:
            raise RuntimeError("wrong answer")
    except Exception as error:
        return UnusableGpuError(
            f"a test kernel failed on device {device} ({in_brief(error)}). {cure_for(error)}"
        )
    return None


def _driver_has_gpu() -> bool:
    """Found without CuPy, and without starting CUDA, which would spoil it for forked children."""
    if os.environ.get("CUDA_VISIBLE_DEVICES", "0").strip().lower() in ("", "-1", "none"):
        return False
    if any(Path("/dev").glob("nvidia[0-9]*")):
        return True
    try:  # Windows and WSL have no such files
        nvml = ctypes.CDLL("nvml.dll" if sys.platform == "win32" else "libnvidia-ml.so.1")
    except OSError:
        return False
    count = ctypes.c_uint(0)
    if nvml.nvmlInit_v2() == 0:
        nvml.nvmlDeviceGetCount_v2(ctypes.byref(count))
        nvml.nvmlShutdown()
    return count.value > 0
