"""The recommended call."""

from typing import Unpack

from .. import _checks
from .._backends.protocol import Array
from .._pipeline.run import Options, check_option_names, documents_options
from .bm3d import bm3d

_PROFILES = {"fast": "fast", "balanced": "balanced", "best": "high"}


@documents_options
def denoise(
    image: Array,
    sigma: float | Array | None = None,
    *,
    quality: str = "balanced",
    **options: Unpack[Options],
) -> Array:
    """Denoise an image or a batch, with the method that suits the quality asked for.

    That is `bm3d` at every quality. Call a method by its name to keep it from release to release.

    Parameters
    ----------
    {arguments}
    quality : {"fast", "balanced", "best"}
        Each is slower and cleaner than the one before.
    {options}

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> photo = np.random.default_rng(0).normal(100, 10, (48, 64, 3)).astype(np.uint8)
    >>> clean = gd.denoise(photo)
    >>> clean.shape, clean.dtype.name
    ((48, 64, 3), 'uint8')
    """
    _checks.choice("quality", quality, tuple(_PROFILES))
    check_option_names(options)
    return bm3d(image, sigma, profile=_PROFILES[quality], **options)
