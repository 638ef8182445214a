"""Non-local means with an adaptive search region."""

from itertools import product
from typing import Unpack

import numpy as np

from .. import _checks
from .._backends.protocol import Adapted, Array, Window
from .._pipeline.options import Options, documents_options
from .._pipeline.run import run
from .._pipeline.scene import Plan, Scene, Survey
from .sizes import LARGEST_PATCH

_LARGEST_RADIUS = 15  # a warp sorts a pixel's distances in its registers
_DECAY = 0.95  # about the paper's h = sigma
_CONFIDENCE = 2.0  # deviations of the sample variance that the correlated model allows
_SPLIT_PIXELS = 2**13  # of the sample, from which the two clusters are found
_BLOCK = 16
_GOLDEN = 0.6180339887  # its multiples spread evenly


@documents_options
def adaptive_nlm(
    image: Array,
    sigma: float | Array | None = None,
    *,
    correlated: bool = True,
    patch_size: int = 5,
    search_radius: int = 5,
    **options: Unpack[Options],
) -> Array:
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

    def method(survey: Survey) -> Plan:
        split = _split(survey.sample(), window, correlated) if survey.sample else 0
        return Plan(_denoise, (window, correlated, split), window.reach)

    return run(method, image, sigma, options)


def _adapted(scene: Scene, slices: Array, window: Window, correlated: bool) -> Adapted:
    terms, others = slices.shape[1] * window.patch**2, np.maximum(np.arange(window.neighbours), 1)
    if correlated:
        limits = 1.5 / terms * (1 + _CONFIDENCE * np.sqrt(2 / others))
    else:
        limits = np.full(window.neighbours, 2 / terms)
    return scene.backend.adapt(
        slices, window, scene.backend.xp.asarray(limits.astype(np.float32)), _DECAY
    )


def _split(sample: Scene, window: Window, correlated: bool) -> int:
    """The least size in the cluster of large regions. In one dimension, 2-means is exact."""
    xp, (count, _, h, w) = sample.backend.xp, sample.slices.shape
    ys, xs = (range(0, max(n - _BLOCK, 0) + 1, _BLOCK) for n in (h, w))
    corners = list(product(range(count), ys, xs))
    spread = np.unique(
        (np.arange(_SPLIT_PIXELS // _BLOCK**2) * _GOLDEN % 1 * len(corners)).astype(int)
    )
    slices = xp.stack(
        [
            sample.slices[i, :, y : y + _BLOCK, x : x + _BLOCK]
            for i, y, x in (corners[n] for n in spread)
        ]
    )
    sizes = xp.sort(_adapted(sample, slices, window, correlated).count.ravel()).astype(np.float64)
    under = xp.arange(1, len(sizes) + 1)
    between = xp.cumsum(sizes - sizes.sum() / len(sizes)) ** 2 / (under * (len(sizes) + 1 - under))
    return int(sizes[int(between.argmax())]) + 1


def _denoise(scene: Scene, window: Window, correlated: bool, split: int) -> Array:
    uniform, box, count = _adapted(scene, scene.slices, window, correlated)
    return scene.backend.xp.where(count[:, None] >= split, uniform, box)
