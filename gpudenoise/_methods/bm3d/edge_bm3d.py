"""Prefiltered, edge-guided BM3D."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Unpack

import numpy as np

from ... import _checks
from ..._arrays.kinds import to_host, to_module
from ..._backends.borders import inset
from ..._backends.protocol import Backend, Window
from ..._backends.rectangles import Rect
from ..._backends.types import Array
from ..._call.method import Planes, Settings, Statistics, guide_of
from ..._call.options import ImageLike, Options, denoiser
from ..._call.run import run
from .grouping import match
from .profiles import BM3DPass, BM3DProfile
from .stages import hard_threshold, period_of, reach_of, second_groups, wiener_filter

_SMALL_ON_EDGES = 0.5  # the small blocks' share there; alone, they are noisier than they are sharp
_EDGE_WIDTH = 5

# From the paper's level of 39 on, blocks are compared after a hard threshold on each alone. This is
# that image's share in what is compared, by noise level; more than a half loses real detail.
_PREFILTERED_IN_GUIDE = ((39, 60), (0, 0.5))
_PREFILTER, _PREFILTER_THRESHOLD = BM3DPass(search_radius=1, group_size=1), 2.7
_HYSTERESIS_REACH = 32  # a weak edge that runs further than this may end differently in a tile
_USUAL = BM3DProfile()


@dataclass(frozen=True)
class EdgeBM3DSettings(Settings):
    outlier_threshold: float
    large: BM3DPass  # away from edges
    small: BM3DPass  # along them
    canny_sigma: float
    canny_low: float
    canny_high: float
    prefiltered_in_guide: float = 0.0

    def apply(self, planes: Planes) -> Array:
        backend = planes.backend

        # 1. Replace outliers, and under heavy noise prefilter what is matched on.
        planes = replace(planes, noisy=self._without_outliers(backend, planes.noisy))
        guide = guide_of(planes.noisy)
        if self.prefiltered_in_guide:
            alone = replace(planes, noisy=guide)
            prefiltered = _basic_estimate(alone, guide, _PREFILTER, _PREFILTER_THRESHOLD)
            guide = backend.blend(guide, prefiltered, self.prefiltered_in_guide)

        # 2. Make basic estimates at two block sizes, and merge them by an edge map.
        large = _basic_estimate(planes, guide, self.large, _USUAL.threshold)
        small = _basic_estimate(planes, guide, self.small, _USUAL.threshold)
        near_edges = self._near_edges(backend, guide_of(large))
        pilot = large + (small - large) * near_edges * _SMALL_ON_EDGES

        # 3. Match again on that pilot, and Wiener-filter.
        groups = second_groups(planes, pilot, _USUAL.wiener)
        return wiener_filter(planes, _USUAL.wiener, groups, pilot)

    @property
    def reach(self) -> int:
        prefilters = 1 + reach_of([_PREFILTER])
        edges = _HYSTERESIS_REACH + round(4 * self.canny_sigma)
        return prefilters + reach_of([self.large, self.small]) + edges + reach_of(_USUAL.wiener)

    @property
    def period(self) -> int:
        return period_of([self.large, self.small, *_USUAL.wiener])

    def _without_outliers(self, backend: Backend, noisy: Array) -> Array:
        """A pixel far beyond all its eight neighbours becomes their median."""
        xp, wide = backend.xp, backend.extend(noisy, Rect.of(noisy).padded(1))
        around = [inset(wide, 1, dy, dx) for _, dy, dx in Window(1, 1).displacements()]
        above, below = noisy - reduce(xp.maximum, around), reduce(xp.minimum, around) - noisy
        outliers = xp.nonzero(xp.maximum(above, below) > self.outlier_threshold)
        ordered = xp.sort(xp.stack([neighbours[outliers] for neighbours in around], 1))
        result = noisy.copy()
        result[outliers] = (ordered[:, 3] + ordered[:, 4]) / 2
        return result

    def _near_edges(self, backend: Backend, guide: Array) -> Array:
        """(Z, 1, H, W): 1 near an edge, and else 0. It is found on the host."""
        from scipy.ndimage import maximum_filter
        from skimage.feature import canny

        grays = to_host(guide.sum(axis=1) / guide.shape[1] ** 0.5)
        edges = [
            canny(gray, self.canny_sigma, self.canny_low, self.canny_high, mode="mirror")
            for gray in grays
        ]
        near = maximum_filter(np.stack(edges), (1, _EDGE_WIDTH, _EDGE_WIDTH))
        return to_module(near[:, None].astype(np.float32), backend.xp)


def _basic_estimate(planes: Planes, guide: Array, spec: BM3DPass, threshold: float) -> Array:
    groups = match(planes, guide, [spec])
    return hard_threshold(planes, [spec], groups, threshold)


@denoiser
def edge_bm3d(
    image: ImageLike,
    sigma: float | ImageLike | None = None,
    *,
    outlier_threshold: float = 2.8,
    block_size: int = 8,
    edge_block_size: int = 4,
    canny_sigma: float = 1.0,
    canny_low: float = 1.0,
    canny_high: float = 2.0,
    **options: Unpack[Options],
) -> Any:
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
    settings = EdgeBM3DSettings(
        outlier_threshold=_checks.number("outlier_threshold", outlier_threshold, 0, np.inf),
        large=BM3DPass(patch_size=block_size, step=block_size // 2),
        small=BM3DPass(patch_size=edge_block_size, step=edge_block_size // 2, search_radius=7),
        canny_sigma=_checks.number("canny_sigma", canny_sigma, 0, 10),
        canny_low=low,
        canny_high=_checks.number("canny_high", canny_high, low, 1e6),
    )

    def plan(statistics: Statistics) -> Settings:
        share = float(np.interp(statistics.level, *_PREFILTERED_IN_GUIDE))
        return replace(settings, prefiltered_in_guide=share)

    return run(plan, image, sigma, options)
