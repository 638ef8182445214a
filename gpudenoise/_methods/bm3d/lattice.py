"""The lattice of reference patches."""

import numpy as np

from ..._backends.protocol import Groups
from ..._backends.rectangles import Rect
from ..._backends.types import Array
from ..._call.method import Planes

_LEAST_PLACES = 8  # patch positions along each axis, so that a group of 64 always fills


def covered_area(slices: Array, patch: int, step: int, shift: int = 0) -> Rect:
    """What patches `step` apart cover exactly: the image, and a little beyond it.

    The first patch lies `shift` pixels above and left of the image's corner.
    """

    def length(pixels: int) -> int:
        travel = max(pixels + shift - patch, _LEAST_PLACES - 1)
        return patch + travel + -travel % step

    return Rect(-shift, -shift, length(slices.shape[-2]), length(slices.shape[-1]))


def cropped(slices: Array, area: Rect, planes: Planes) -> Array:
    """From that area back to the image."""
    return slices[Rect.of(planes.noisy).relative_to(area).slices]


def patch_variances(planes: Planes, area: Rect, groups: Groups) -> Array | None:
    """The noise's mean variance in each reference patch, if there is a sigma map."""
    if planes.variance is None:
        return None
    backend, patch, across = planes.backend, groups.patch, groups.across
    mean = backend.xp.asarray(np.full((1, patch, patch), patch**-2, np.float32))
    variance = backend.extend(planes.variance[:, None], area)
    each_slice = backend.correlate(variance, mean, groups.step)[:, 0]
    if across.depth == 1:
        return each_slice
    slices = across.layers(len(each_slice))[:, None] + np.arange(across.depth)
    return each_slice[backend.xp.asarray(slices)].mean(axis=1)
