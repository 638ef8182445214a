"""Loads the build of the C++ kernels that suits this processor."""

import importlib
import os
from types import ModuleType

from ..errors import BackendUnavailableError

_INSTRUCTION_SETS = ("baseline", "avx2", "avx512")


def instruction_sets() -> tuple[str, ...]:
    """Those that this processor can run, widest last."""
    try:
        count = importlib.import_module("_gpudenoise_cpu.baseline").instruction_sets()
    except ImportError as error:
        raise BackendUnavailableError(
            f"the C++ extension was not built ({error}). "
            "Install GCC 12+ or Clang, then install gpudenoise again with --no-cache-dir"
        ) from error
    return _INSTRUCTION_SETS[:count]


def instruction_set() -> str:
    available = instruction_sets()
    name = os.environ.get("GPUDENOISE_ISA") or available[-1]
    if name not in available:
        raise ValueError(f"GPUDENOISE_ISA must be one of {', '.join(available)} here, not {name!r}")
    return name


def load() -> ModuleType:
    return importlib.import_module(f"_gpudenoise_cpu.{instruction_set()}")
