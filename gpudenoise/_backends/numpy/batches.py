"""Groups of patches, a few hundred at a time."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..protocol import Groups, key_bits
from ..rectangles import Rect, cut
from ..stagger import taken
from ..types import Array

_TILE = 16  # references along each side


class Batch(NamedTuple):
    """Nearby groups of one size."""

    slices: slice  # that their patches lie in
    area: Rect  # and where
    pixels: Array  # (groups, size, pixels of a patch): as flat indices into that box
    variances: Array

    def patches(self, channel: Array) -> Array:
        """From one channel, (Z, H, W)."""
        return channel[self.slices][self.area.slices].take(self.pixels)

    def add(self, channel: Array, terms: Array) -> None:
        """The way back. `terms` may be the same for each patch or each pixel."""
        box, terms = (
            channel[self.slices][self.area.slices],
            np.broadcast_to(terms, self.pixels.shape),
        )
        box += np.bincount(self.pixels.ravel(), terms.ravel(), box.size).reshape(box.shape)


def batches(groups: Groups, shape: tuple[int, ...], chroma: bool = False) -> Iterator[Batch]:
    across, grid = groups.across, groups.keys.shape[1:3]
    layers, tiles = across.layers(shape[0]).tolist(), cut(grid, _TILE, _TILE)
    is_taken = [taken(groups.parity, across, layer, grid, chroma) for layer in range(len(layers))]
    for (layer, own), refs in product(enumerate(layers), tiles):
        first = max(own + across.slices[0], 0)
        slices = slice(first, own + across.slices[-1] + across.depth)
        area = refs.pixels(groups.patch, groups.step).grown(groups.reach, shape)
        z, y, x = _corners(groups, layer, refs)
        corners = ((z + own - first) * area.h + y - area.y) * area.w + x - area.x
        z, y, x = np.indices((across.depth, groups.patch, groups.patch)).reshape(3, -1)
        within = (z * area.h + y) * area.w + x

        sizes = np.full(corners.shape[:2], corners.shape[2])
        if groups.sizes is not None:
            sizes = groups.sizes[layer][refs.slices]
        variances = np.ones(corners.shape[:2], np.float32)
        if groups.variances is not None:
            variances = groups.variances[layer][refs.slices]
        used = is_taken[layer][refs.slices]
        for size in np.unique(sizes[used]):
            these = used & (sizes == size)
            yield Batch(slices, area, corners[these, :size, None] + within, variances[these])


def _corners(groups: Groups, layer: int, refs: Rect) -> tuple[Array, Array, Array]:
    """Of each patch, as (rows, columns, size). Slices count from the references' own."""
    keys, across, side = (
        groups.keys[layer][refs.slices[1:]],
        groups.across,
        1 << key_bits(groups.radius),
    )
    searches = keys % (1 << groups.place_bits) // side**2
    i, j = np.mgrid[refs.slices[1:]][..., None]
    y = i * groups.step + (keys // side % side - groups.radius) * groups.spacing
    x = j * groups.step + (keys % side - groups.radius) * groups.spacing
    if across.motion is not None:
        searches = np.minimum(searches, len(across.slices) - 1)  # for NO_KEY
        moved = across.motion[layer, i // across.block, j // across.block, searches]
        y, x = y + moved[..., 0], x + moved[..., 1]
    return searches + across.slices.start, y, x
