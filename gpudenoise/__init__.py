"""Non-local image denoisers on CUDA, on vectorised C++ and on NumPy. Start with `denoise`."""

from . import compat
from ._backends import available_backends
from ._backends.errors import BackendUnavailableError
from ._methods.adaptive_nlm import adaptive_nlm
from ._methods.bm3d import bm3d
from ._methods.csar import csar
from ._methods.denoise import denoise
from ._methods.edge_bm3d import edge_bm3d
from ._methods.gnlm import gnlm
from ._methods.lichi import lichi
from ._methods.nlm import nlm
from ._methods.profiles import BM3DPass, BM3DProfile
from ._noise.model import NoiseModel
from ._pipeline.estimate import estimate_noise, estimate_sigma

__version__ = "0.1.0"

__all__ = [
    "BM3DPass",
    "BM3DProfile",
    "BackendUnavailableError",
    "NoiseModel",
    "adaptive_nlm",
    "available_backends",
    "bm3d",
    "compat",
    "csar",
    "denoise",
    "edge_bm3d",
    "estimate_noise",
    "estimate_sigma",
    "gnlm",
    "lichi",
    "nlm",
]
