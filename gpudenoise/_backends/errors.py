"""What is raised and warned of."""


class BackendUnavailableError(RuntimeError):
    """The backend that was asked for cannot run here. The message gives the reason and the cure."""


class UnusableGpuError(BackendUnavailableError):
    """There is a GPU, and yet the cuda backend cannot run."""


class DenoiseWarning(UserWarning):
    """The category of gpudenoise's warnings, by which they can be filtered."""
