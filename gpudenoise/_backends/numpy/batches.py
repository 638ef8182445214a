"""Groups of patches, a few hundred at a time."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..protocol import Groups, key_bits
from ..rectangles import Rect, cut
from ..types import Array

_TILE = 16  # references along each side


class Batch(NamedTuple):
    """Nearby groups of one size."""

    z: int
    area: Rect  # that their patches lie in
    y: Array  # (groups, size): the patches' corners
    x: Array
    pixels: Array  # of every patch, as flat indices into the area
    variances: Array


def batches(groups: Groups, shape: tuple[int, ...]) -> Iterator[Batch]:
    bits = key_bits(groups.radius)
    for z, refs in product(range(shape[0]), cut(groups.keys.shape[:3], _TILE, _TILE)):
        area = refs.pixels(groups.patch, groups.step).grown(groups.radius * groups.spacing, shape)
        keys = groups.keys[z][refs.slices[1:]]
        sizes = np.full(keys.shape[:2], keys.shape[2])
        if groups.sizes is not None:
            sizes = groups.sizes[z][refs.slices]
        variances = np.ones(keys.shape[:2], np.float32)
        if groups.variances is not None:
            variances = groups.variances[z][refs.slices]
        i, j = np.mgrid[refs.slices[1:]][..., None] * groups.step
        y = i + ((keys >> bits) % (1 << bits) - groups.radius) * groups.spacing
        x = j + (keys % (1 << bits) - groups.radius) * groups.spacing
        corners = (y - area.y) * area.w + x - area.x
        within = (np.arange(groups.patch)[:, None] * area.w + np.arange(groups.patch)).ravel()
        for size in np.unique(sizes):
            these = sizes == size
            pixels = (corners[these, :size, None] + within).ravel()
            yield Batch(z, area, y[these, :size], x[these, :size], pixels, variances[these])
