"""What is raised and warned of."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


class BackendUnavailableError(RuntimeError):
    """The backend that was asked for cannot run here. The message gives the reason and the cure."""


class UnusableGpuError(BackendUnavailableError):
    """There is a GPU, and yet the cuda backend cannot run."""


class DenoiseWarning(UserWarning):
    """The category of gpudenoise's warnings, by which they can be filtered."""


def warn(message: str) -> None:
    """In the name of the caller's own line, so that Python shows it once for each."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DenoiseWarning, stacklevel=level)
