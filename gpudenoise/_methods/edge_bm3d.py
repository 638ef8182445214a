"""Prefiltered, edge-guided BM3D."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Unpack

import numpy as np

from .. import _checks
from .._backends.borders import extended, inset
from .._backends.protocol import Array, Window
from .._backends.rectangles import Rect
from .._pipeline.arrays import to_module
from .._pipeline.options import Options, documents_options
from .._pipeline.run import run
from .._pipeline.scene import Plan, Scene, Survey
from .collaborative import guide_of, hard_stage, period_of, reach_of, wiener_stage
from .profiles import BM3DPass, BM3DProfile

_SMALL_ON_EDGES = 0.5  # the small blocks' share there; alone, they are noisier than they are sharp
_EDGE_WIDTH = 5

# From the paper's level of 39 on, blocks are compared after a hard threshold on each alone. This is
# that image's share in what is compared, by noise level; more than a half loses real detail.
_PREFILTERED_IN_GUIDE = ((39, 60), (0, 0.5))
_PREFILTER, _PREFILTER_THRESHOLD = BM3DPass(search_radius=1, group_size=1), 2.7
_HYSTERESIS_REACH = 32  # a weak edge that runs further than this may end differently in a tile
_USUAL = BM3DProfile()


@dataclass(frozen=True)
class _Settings:
    outlier_threshold: float
    large: BM3DPass
    small: BM3DPass
    canny: tuple[float, float, float]


@documents_options
def edge_bm3d(
    image: Array,
    sigma: float | Array | None = None,
    *,
    outlier_threshold: float = 2.8,
    block_size: int = 8,
    edge_block_size: int = 4,
    canny_sigma: float = 1.0,
    canny_low: float = 1.0,
    canny_high: float = 2.0,
    **options: Unpack[Options],
) -> Array:
    """Denoise by BM3D, after removing outliers, and with smaller blocks along edges.

    A pixel far outside the range of its eight neighbours becomes their median. Two basic estimates
    are merged by a Canny edge map, and the Wiener stage filters the prefiltered image. The edge map
    is scikit-image's, so on a GPU one plane makes a trip to the host.

    Parameters
    ----------
    {arguments}
    outlier_threshold : float
        How many sigmas beyond all its neighbours an outlier lies. Raising it spares more detail,
        and more hot pixels.
    block_size, edge_block_size : {4, 8, 16}
        The patches of the basic estimate, away from edges and along them.
    canny_sigma : float
        The blur before edges are sought, in pixels, up to 10.
    canny_low, canny_high : float
        The gradients that continue and that start an edge, as Sobel's filter gives them, in sigmas.
    {options}

    References
    ----------
    Kamalakshi N. and M. N. Shanmukhaswamy, "An approach for modification of block match three
    dimension de-noiseing algorithm with pre-filtering in nonlocal domain".

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> noisy[30, 30] = 255
    >>> bool(gd.edge_bm3d(noisy, sigma=10).max() < 110)
    True
    """
    _checks.choice("block_size", block_size, (4, 8, 16))
    _checks.choice("edge_block_size", edge_block_size, (4, 8, 16))
    low = _checks.number("canny_low", canny_low, 0, 1e6)
    settings = _Settings(
        _checks.number("outlier_threshold", outlier_threshold, 0, np.inf),
        BM3DPass(patch_size=block_size, step=block_size // 2),
        BM3DPass(patch_size=edge_block_size, step=edge_block_size // 2, search_radius=7),
        (
            _checks.number("canny_sigma", canny_sigma, 0, 10),
            low,
            _checks.number("canny_high", canny_high, low, 1e6),
        ),
    )

    def method(survey: Survey) -> Plan:
        passes = settings.large, settings.small
        reach = (
            1
            + reach_of([_PREFILTER])
            + reach_of(passes)
            + _HYSTERESIS_REACH
            + round(4 * canny_sigma)
            + reach_of(_USUAL.wiener)
        )
        coarse = float(np.interp(survey.level, *_PREFILTERED_IN_GUIDE))
        return Plan(_denoise, (settings, coarse), reach, period_of((*passes, *_USUAL.wiener)))

    return run(method, image, sigma, options)


def _denoise(scene: Scene, settings: _Settings, coarse: float) -> Array:
    xp = scene.backend.xp
    scene = replace(scene, slices=_without_outliers(xp, scene.slices, settings.outlier_threshold))
    guide = guide_of(scene.slices)
    if coarse:
        alone = hard_stage(replace(scene, slices=guide), guide, [_PREFILTER], _PREFILTER_THRESHOLD)
        guide = guide + (alone - guide) * coarse
    large = hard_stage(scene, guide, [settings.large], _USUAL.threshold)
    small = hard_stage(scene, guide, [settings.small], _USUAL.threshold)
    basic = (
        large + (small - large) * _near_edges(xp, guide_of(large), settings.canny) * _SMALL_ON_EDGES
    )
    return wiener_stage(scene, basic, _USUAL.wiener)


def _without_outliers(xp: Any, slices: Array, threshold: float) -> Array:
    wide = extended(xp, slices, Rect(0, 0, *slices.shape[-2:]).padded(1))
    around = [inset(wide, 1, dy, dx) for _, dy, dx in Window(1, 1).displacements()]
    beyond = xp.maximum(slices - reduce(xp.maximum, around), reduce(xp.minimum, around) - slices)
    outliers, result = xp.nonzero(beyond > threshold), slices.copy()
    ordered = xp.sort(xp.stack([plane[outliers] for plane in around], 1))
    result[outliers] = (ordered[:, 3] + ordered[:, 4]) / 2
    return result


def _near_edges(xp: Any, guide: Array, settings: tuple[float, float, float]) -> Array:
    from scipy.ndimage import maximum_filter
    from skimage.feature import canny

    planes = to_module(guide.sum(axis=1) / guide.shape[1] ** 0.5, np)
    edges = np.stack([canny(plane, *settings, mode="mirror") for plane in planes])
    return to_module(
        maximum_filter(edges, (1, _EDGE_WIDTH, _EDGE_WIDTH))[:, None].astype(np.float32), xp
    )
