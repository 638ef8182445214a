from . import compat as compat
from ._backends import available_backends as available_backends
from ._backends.errors import BackendUnavailableError as BackendUnavailableError
from ._backends.errors import DenoiseWarning as DenoiseWarning
from ._call.estimate import estimate_noise as estimate_noise
from ._call.estimate import estimate_sigma as estimate_sigma
from ._methods.bm3d.bm3d import bm3d as bm3d
from ._methods.bm3d.edge_bm3d import edge_bm3d as edge_bm3d
from ._methods.bm3d.lichi import lichi as lichi
from ._methods.bm3d.profiles import BM3DPass as BM3DPass
from ._methods.bm3d.profiles import BM3DProfile as BM3DProfile
from ._methods.csar import csar as csar
from ._methods.denoise import denoise as denoise
from ._methods.nlm.adaptive_nlm import adaptive_nlm as adaptive_nlm
from ._methods.nlm.gnlm import gnlm as gnlm
from ._methods.nlm.nlm import nlm as nlm
from ._noise.model import NoiseModel as NoiseModel

__version__: str
