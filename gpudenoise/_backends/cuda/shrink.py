"""Collaborative filtering."""

from typing import NamedTuple

import numpy as np

from ..protocol import Groups, kaiser_window
from ..stagger import parity_number
from ..types import Array
from .device import ROWS, WARP, Device, count_tiles

# The pixels whose references a block takes. Larger tiles need fewer global atomics for their halo;
# smaller ones give a small image enough blocks.
_TILE_H, _TILE_W = 16, 32
_MOST_REFERENCES = 8  # each way. More patches in a tile would leave its 32-bit sums fewer digits.
_CELLS = 58 * 74  # of shared memory: that tile, with the halo of the "high" profile


class _Tile(NamedTuple):
    down: int  # references
    along: int
    halo: int  # pixels


def shrink(
    device: Device,
    noisy: Array,
    groups: Groups,
    spectrum: Array,
    *,
    wavelet: bool,
    strength: float,
    pilot: Array | None = None,
    in_mean: float = 1.0,
) -> Array:
    noisy, keys = device.in_c_order(noisy), device.in_c_order(groups.keys)
    depth, channels, h, w = noisy.shape
    layers, rows, columns, size = keys.shape
    window = device.xp.asarray(kaiser_window(groups.patch))
    tile = _tile_for(groups)
    sums = device.xp.zeros((2, *noisy.shape), np.uint64)
    device.launch(
        "shrink",
        blocks=layers * channels * count_tiles(rows, columns, tile.down, tile.along),
        work=tile.down * tile.along * size * groups.across.depth * groups.patch**2 // 4,
        args=(
            noisy,
            noisy if pilot is None else device.in_c_order(pilot),
            h,
            w,
            keys,
            *device.optional(groups.sizes, keys),
            *device.optional(groups.variances, noisy),
            device.in_c_order(spectrum),
            channels,
            *device.across(groups.across, depth, (rows, columns)),
            groups.step,
            groups.radius,
            groups.spacing,
            parity_number(groups.parity),
            *tile,
            float(strength),
            float(strength * in_mean),
            window,
            np.int64(noisy.size),
            sums,
        ),
        PATCH=groups.patch,
        DEPTH=groups.across.depth,
        SIZE=size,
        CELLS=_CELLS,
        WAVELET=wavelet,
        WIENER=pilot is not None,
    )
    out = device.empty(*noisy.shape)
    device.launch(
        "aggregate",
        blocks=depth * channels * count_tiles(h, w, ROWS, WARP),
        work=20 * groups.patch,
        args=(noisy, sums[0], sums[1], window, h, w, out),
        PATCH=groups.patch,
    )
    return out


def _tile_for(groups: Groups) -> _Tile:
    """Its halo is as much of the search radius as fits."""
    down = min(_TILE_H // groups.step, _MOST_REFERENCES)
    along = min(_TILE_W // groups.step, _MOST_REFERENCES)
    h = (down - 1) * groups.step + groups.patch
    w = (along - 1) * groups.step + groups.patch
    halo = groups.radius * groups.spacing
    while (h + 2 * halo) * (w + 2 * halo) > _CELLS:
        halo -= 1
    return _Tile(down, along, halo)
