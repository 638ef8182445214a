"""Non-local image denoisers on CUDA, on vectorised C++ and on NumPy. Start with `denoise`."""

from ._backends import available_backends
from ._backends.errors import BackendUnavailableError
from ._methods.bm3d import bm3d
from ._methods.denoise import denoise
from ._methods.gnlm import gnlm
from ._methods.nlm import nlm
from ._methods.profiles import BM3DPass, BM3DProfile
from ._pipeline.estimate import estimate_sigma

__version__ = "0.1.0"

__all__ = [
    "BM3DPass",
    "BM3DProfile",
    "BackendUnavailableError",
    "available_backends",
    "bm3d",
    "denoise",
    "estimate_sigma",
    "gnlm",
    "nlm",
]
