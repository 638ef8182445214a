"""Non-local means."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any, Unpack

from ... import _checks
from ..._backends.protocol import LEAST_CENTRE, Weighting
from ..._backends.types import Array
from ..._call.method import Planes, Settings, Statistics, guide_of
from ..._call.options import ImageLike, Options, denoiser
from ..._call.run import run
from ..features import features, half_patch_filters
from .sigma_maps import plan_by_level, weighted_mean
from .sizes import Row, Sizes, Table

# The best PSNR on photographs: heavier noise needs larger patches to tell neighbours apart.
_PIXELWISE = Table(
    gray=[
        Row(10, 3, 10, 0.55),
        Row(40, 5, 10, 0.6),
        Row(75, 7, 7, 0.6),
        Row(140, 9, 7, 0.6),
        Row(inf, 13, 10, 0.6),
    ],
    colour=[Row(40, 3, 10, 0.6), Row(75, 3, 7, 0.7), Row(140, 5, 7, 0.6), Row(inf, 9, 10, 0.45)],
)
_PATCHWISE = Table(
    gray=[
        Row(15, 5, 10, 0.6),
        Row(28, 5, 7, 0.55),
        Row(45, 7, 7, 0.5),
        Row(75, 11, 5, 0.45),
        Row(140, 13, 7, 0.4),
        Row(inf, 13, 10, 0.5),
    ],
    colour=[Row(15, 3, 10, 0.6), Row(65, 3, 7, 0.6), Row(140, 5, 7, 0.5), Row(inf, 11, 10, 0.35)],
)
_FEATURE_ROWS = Row(40, 3, 7, 0.8), Row(140, 7, 7, 0.9), Row(inf, 9, 7, 1.2)
_FEATURES = Table(gray=_FEATURE_ROWS, colour=_FEATURE_ROWS)


@dataclass(frozen=True)
class NLMSettings(Settings):
    rule: Weighting
    on_features: bool = False
    least_variance: float = 0.0  # see `weighted_mean`

    def apply(self, planes: Planes) -> Array:
        # 1. Describe each patch: by its pixels, or by a vector of features at its centre.
        guide, rule = planes.noisy, self.rule
        if self.on_features:
            filters = half_patch_filters(rule.window.patch)
            guide = features(planes.backend, guide_of(planes.noisy), filters, 1, 1)
            rule = replace(rule, window=replace(rule.window, patch=1))

        # 2. Weigh each neighbour by how alike its patch is, and take the weighted mean.
        return weighted_mean(planes, guide, rule, self.least_variance).mean

    @property
    def reach(self) -> int:
        return self.rule.reach

    @property
    def depth_reach(self) -> int:
        return self.rule.window.depth // 2


@denoiser
def nlm(
    image: ImageLike,
    sigma: float | ImageLike | None = None,
    *,
    patchwise: bool = True,
    patch_size: int | None = None,
    search_radius: int | None = None,
    decay: float | None = None,
    matching: str = "pixels",
    volume: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Denoise by non-local means.

    Each pixel becomes a weighted mean of its neighbours. Where ``d`` is the mean squared difference
    of two patches, the weight is ``exp(-max(d - 2 sigma**2, 0) / (decay * sigma)**2)``. The pixel
    itself gets the largest of the other weights.

    Parameters
    ----------
    {arguments}
    patchwise : bool
        Average whole patches, and then the estimates that overlap. Cleaner, but slower.
    patch_size : int, optional
        Odd, from 1 to 21. Larger patches match more surely in noise, and find fewer matches.
    search_radius : int, optional
        From 1 to 100; to 15 in a volume. Time grows with the window's area.
    decay : float, optional
        Raising it smooths more. This and the sizes follow from the noise level by default.
    matching : {"pixels", "features"}
        "features" compares patches by their half-patch means, as for `bm3d`. Not for volumes.
    volume : bool
        Take the last three axes (channels aside) as one volume, with cubic patches and windows.
    {options}

    References
    ----------
    A. Buades, B. Coll and J.-M. Morel, "A non-local algorithm for image denoising", 2005.

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(gd.nlm(noisy, sigma=10).std() < 2)
    True
    """
    table = _PATCHWISE if _checks.flag("patchwise", patchwise) else _PIXELWISE
    sizes = Sizes.checked(patch_size, search_radius, decay, volume)
    _checks.choice("matching", matching, ("pixels", "features"))
    if matching == "features" and volume:
        raise ValueError("matching must be 'pixels' with volume=True")

    on_features = matching == "features"
    if on_features:
        table = _FEATURES

    def plan(statistics: Statistics) -> Settings:
        def settings_at(level: float, least_variance: float) -> Settings:
            rule = sizes.weighting(statistics.shape[1], level, table, patchwise, LEAST_CENTRE)
            return NLMSettings(rule, on_features, least_variance)

        return plan_by_level(statistics, settings_at)

    return run(plan, image, sigma, options, volume=volume, takes_maps=True)
