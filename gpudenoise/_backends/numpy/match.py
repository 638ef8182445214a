"""Block matching, one row of displacements at a time over a tile of references."""

from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..protocol import key_bits, reference_grid
from ..rectangles import Rect, cut
from ..types import Array
from .box_sum import box_sum
from .extend import extend

_TILE_PIXELS = 64  # with a row of displacements, about what the cache holds


def match(
    guide: Array, patch: int, step: int, radius: int, size: int, area: Rect | None = None
) -> Array:
    guide = extend(guide, area or Rect.of(guide))
    return np.stack([_match_image(planes, patch, step, radius, size) for planes in guide])


def _match_image(guide: Array, patch: int, step: int, radius: int, size: int) -> Array:
    keys = np.empty((*reference_grid(guide.shape, patch, step), size), np.int32)
    side, bits = 2 * radius + 1, key_bits(radius)
    places = (np.arange(side)[:, None] << bits | np.arange(side)).astype(np.int32)
    tile = max(_TILE_PIXELS // step, 1)
    for refs in cut(keys.shape[:2], tile, 2 * tile):
        area = refs.pixels(patch, step)
        around = _surround(guide, area, radius)
        distances = np.empty((side, side, refs.h, refs.w), np.float32)
        for dy in range(side):
            # (C, dx, y, x): the area as seen from each displacement of this row.
            moved = sliding_window_view(around[:, dy : dy + area.h], area.w, axis=2).swapaxes(1, 2)
            channels = zip(guide[area.slices], moved, strict=True)
            squares = reduce(np.add, (np.square(other - own) for own, other in channels))
            distances[dy] = box_sum(squares, patch, step)
        every = (distances.view(np.int32) | (1 << 2 * bits) - 1) + 1 + places[..., None, None]
        every[radius, radius] = places[radius, radius]
        every = np.ascontiguousarray(every.reshape(side * side, -1).T)
        nearest = np.sort(np.partition(every, size - 1)[:, :size])
        keys[refs.slices[1:]] = nearest.reshape(refs.h, refs.w, size)
    return keys


def _surround(guide: Array, area: Rect, margin: int) -> Array:
    """`area` and a margin, in which pixels outside the image are infinitely far from everything."""
    whole, inside = area.padded(margin), area.grown(margin, guide.shape)
    around = np.full((len(guide), whole.h, whole.w), np.inf, np.float32)
    around[inside.relative_to(whole).slices] = guide[inside.slices]
    return around
