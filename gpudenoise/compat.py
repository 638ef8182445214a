"""The calls of scikit-image and of the `bm3d` package, so that changing one import is enough."""

from ._compat.bm3d import BM3DStages, bm3d, bm3d_rgb
from ._compat.skimage import denoise_nl_means, estimate_sigma

__all__ = ["BM3DStages", "bm3d", "bm3d_rgb", "denoise_nl_means", "estimate_sigma"]
