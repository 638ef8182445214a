"""The calls of scikit-image and of the `bm3d` and `bm4d` packages: change one import."""

from ._compat.bm3d import BM3DStages, bm3d, bm3d_rgb
from ._compat.bm4d import BM4DStages, bm4d
from ._compat.skimage import denoise_nl_means, estimate_sigma

__all__ = [
    "BM3DStages",
    "BM4DStages",
    "bm3d",
    "bm3d_rgb",
    "bm4d",
    "denoise_nl_means",
    "estimate_sigma",
]
