"""Non-local means."""

from math import inf
from typing import Unpack

from .. import _checks
from .._backends.borders import slabs
from .._backends.protocol import Array
from .._pipeline.run import Options, documents_options, run
from .._pipeline.scene import Scene
from .sizes import LEAST_CENTRE, Row, Sizes, Table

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


@documents_options
def nlm(
    image: Array,
    sigma: float | Array | None = None,
    *,
    patchwise: bool = True,
    patch_size: int | None = None,
    search_radius: int | None = None,
    decay: float | None = None,
    volume: bool = False,
    **options: Unpack[Options],
) -> Array:
    """Denoise by non-local means.

    Each pixel becomes a weighted mean of its neighbours. Where ``d`` is the mean squared difference
    of two patches, the weight is ``exp(-max(d - 2 sigma**2, 0) / (decay * sigma)**2)``. The pixel
    itself gets the largest of the other weights.

    Parameters
    ----------
    {arguments}
    patchwise : bool
        Average whole patches, and then the estimates that overlap. Cleaner, at twice the time.
    patch_size : int, optional
        Odd, from 1 to 21. Larger patches match more surely in noise, and find fewer matches.
    search_radius : int, optional
        From 1 to 100; to 15 in a volume. Time grows with the window's area.
    decay : float, optional
        Raising it smooths more. This and the sizes follow from the noise level by default.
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

    def method(scene: Scene) -> Array:
        backend, rule = scene.backend, sizes.weighting(scene, table, patchwise, LEAST_CENTRE)
        return backend.xp.stack(
            [backend.average(s, s, rule).mean for s in slabs(backend.xp, scene.slices, rule.window)]
        )

    return run(method, image, sigma, options, volume=volume)
