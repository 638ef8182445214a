"""Non-local means with an adaptive search region."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Unpack

import numpy as np

from ... import _checks
from ..._backends.protocol import Adapted, Backend, Window
from ..._backends.types import Array
from ..._call.method import Planes, Settings, Statistics
from ..._call.options import ImageLike, Options, denoiser
from ..._call.run import run
from .sizes import LARGEST_PATCH

_LARGEST_RADIUS = 15  # a warp sorts a pixel's distances in its registers
_DECAY = 0.95  # about the paper's h = sigma
_CONFIDENCE = 2.0  # deviations of the sample variance that the correlated model allows
_SPLIT_PIXELS = 2**13  # of the sample, from which the two clusters are found
_BLOCK = 16
_GOLDEN = 0.6180339887  # its multiples spread evenly


@dataclass(frozen=True)
class AdaptiveNLMSettings(Settings):
    window: Window
    correlated: bool
    least_large_region: int

    def apply(self, planes: Planes) -> Array:
        # 1. Find each pixel's region, and its mean under both patch kernels.
        uniform, box, sizes = _adapted(planes.backend, planes.noisy, self.window, self.correlated)
        # 2. Take the Uniform kernel's where the region is large, and else the Box kernel's.
        return planes.backend.xp.where(sizes[:, None] >= self.least_large_region, uniform, box)

    @property
    def reach(self) -> int:
        return self.window.reach


def _adapted(backend: Backend, slices: Array, window: Window, correlated: bool) -> Adapted:
    """The limits are the variance that noise alone gives the distances, by the region's size."""
    terms = slices.shape[1] * window.patch**2
    if correlated:
        others = np.maximum(np.arange(window.neighbours), 1)
        limits = 1.5 / terms * (1 + _CONFIDENCE * np.sqrt(2 / others))
    else:
        limits = np.full(window.neighbours, 2 / terms)
    return backend.adapt(slices, window, backend.xp.asarray(limits.astype(np.float32)), _DECAY)


def _least_large_region(sample: Planes, window: Window, correlated: bool) -> int:
    """Where 2-means splits the regions' sizes. In one dimension, every split can be tried."""
    xp, blocks = sample.backend.xp, _some_blocks(sample)
    sizes = _adapted(sample.backend, blocks, window, correlated).sizes
    ordered = xp.sort(sizes.ravel()).astype(np.float64)
    count = len(ordered)
    smaller = xp.arange(1, count + 1)
    between = xp.cumsum(ordered - ordered.sum() / count) ** 2 / (smaller * (count + 1 - smaller))
    return int(ordered[int(between.argmax())]) + 1


def _some_blocks(sample: Planes) -> Array:
    """Spread evenly over the sample."""
    count, _, h, w = sample.noisy.shape
    ys = range(0, max(h - _BLOCK, 0) + 1, _BLOCK)
    xs = range(0, max(w - _BLOCK, 0) + 1, _BLOCK)
    corners = list(product(range(count), ys, xs))
    places = np.arange(_SPLIT_PIXELS // _BLOCK**2) * _GOLDEN % 1
    chosen = [corners[n] for n in np.unique((places * len(corners)).astype(int))]
    blocks = [sample.noisy[z, :, y : y + _BLOCK, x : x + _BLOCK] for z, y, x in chosen]
    return sample.backend.xp.stack(blocks)


@denoiser
def adaptive_nlm(
    image: ImageLike,
    sigma: float | ImageLike | None = None,
    *,
    correlated: bool = True,
    patch_size: int = 5,
    search_radius: int = 5,
    **options: Unpack[Options],
) -> Any:
    """Denoise by non-local means over those neighbours that differ by noise alone.

    A pixel's neighbours are sorted by distance, and taken in until the variance of their distances
    is more than noise explains. Pixels with many such neighbours are then averaged with the Uniform
    patch kernel, and the others with the Box kernel, which keeps more detail.

    Parameters
    ----------
    {arguments}
    correlated : bool
        Allow for the noise that all of a pixel's distances share, which is its own patch's.
    patch_size : int
        Odd, from 3 to 21.
    search_radius : int
        From 1 to 15.
    {options}

    References
    ----------
    H. Berkovich, D. Malah and M. Barzohar, "Effect of correlation between non-local means patch
    dissimilarities on search region adaptation for improved image denoising".

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(gd.adaptive_nlm(noisy, sigma=10).std() < 3)
    True
    """
    correlated = _checks.flag("correlated", correlated)
    window = Window(
        _checks.integer("patch_size", patch_size, 3, LARGEST_PATCH, odd=True),
        _checks.integer("search_radius", search_radius, 1, _LARGEST_RADIUS),
    )

    def plan(statistics: Statistics) -> Settings:
        sample = statistics.sample
        least_large = _least_large_region(sample(), window, correlated) if sample else 0
        return AdaptiveNLMSettings(window, correlated, least_large)

    return run(plan, image, sigma, options)
