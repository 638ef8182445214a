"""Block matching, one row of displacements at a time over a tile of references."""

from functools import reduce
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..across import APART, Across
from ..protocol import NO_KEY, key_bits, place_bits, reference_grid
from ..rectangles import Rect, cut
from ..stagger import taken
from ..types import Array
from .box_sum import box_sum
from .extend import extend

_TILE_PIXELS = 64  # with a row of displacements, about what the cache holds


def match(
    guide: Array,
    patch: int,
    step: int,
    radius: int,
    size: int,
    area: Rect | None = None,
    across: Across = APART,
    parity: int | None = None,
) -> Array:
    guide = extend(guide, area or Rect.of(guide))
    layers, grid = across.layers(len(guide)), reference_grid(guide.shape, patch, step)
    keys = np.full((len(layers), *grid, size), NO_KEY, np.int32)
    is_taken = [taken(parity, across, layer, grid) for layer in range(len(layers))]
    side = max(_TILE_PIXELS // step, 1)
    tiles = cut(grid, side, 2 * side) if across.motion is None else cut(grid, *[across.block] * 2)
    bits, lower_bits = key_bits(radius), (1 << place_bits(radius, across)) - 1

    def planes_from(z: int) -> Array:
        return guide[z : z + across.depth].reshape(-1, *guide.shape[-2:])

    for (layer, z), refs in product(enumerate(layers.tolist()), tiles):
        pixels = refs.pixels(patch, step)
        found = [np.full((size, refs.h, refs.w), NO_KEY, np.int32)]
        for number, dz in enumerate(across.slices):
            if not 0 <= z + dz <= len(guide) - across.depth:
                continue
            reach, centre = across.radius if dz else radius, pixels
            if across.motion is not None:
                dy, dx = across.motion[
                    layer, refs.y // across.block, refs.x // across.block, number
                ]
                centre = Rect(pixels.y + int(dy), pixels.x + int(dx), pixels.h, pixels.w)
            around = _surround(planes_from(z + dz), centre.padded(reach))
            distances = _distances(planes_from(z)[pixels.slices], around, patch, step)

            moves = np.arange(radius - reach, radius + reach + 1, dtype=np.int32)
            places = (number << bits | moves[:, None]) << bits | moves
            own_keys = (distances.view(np.int32) | lower_bits) + 1 + places[..., None, None]
            if not dz:
                own_keys[reach, reach] = places[reach, reach]
            found.append(own_keys.reshape(-1, refs.h, refs.w))
        every = np.ascontiguousarray(np.moveaxis(np.concatenate(found), 0, -1))
        used = is_taken[layer][refs.slices]
        keys[layer][refs.slices[1:]][used] = np.sort(np.partition(every[used], size - 1)[:, :size])
    return keys


def _distances(own: Array, around: Array, patch: int, step: int) -> Array:
    """(dy, dx, rows, columns): from each patch of `own`, at each place that it has in `around`."""
    h, w = own.shape[1:]
    rows = []
    for dy in range(around.shape[1] - h + 1):
        # (planes, dx, y, x): the area as seen from each displacement of this row.
        moved = sliding_window_view(around[:, dy : dy + h], w, axis=2).swapaxes(1, 2)
        planes = zip(own, moved, strict=True)
        squares = reduce(np.add, (np.square(other - plane) for plane, other in planes))
        rows.append(box_sum(squares, patch, step))
    return np.array(rows)


def _surround(planes: Array, rect: Rect) -> Array:
    """A rectangle, in which pixels outside the image are infinitely far from everything."""
    inside = rect.grown(0, planes.shape)
    around = np.full((len(planes), rect.h, rect.w), np.inf, np.float32)
    if inside.h > 0 and inside.w > 0:
        around[inside.relative_to(rect).slices] = planes[inside.slices]
    return around
