"""The CUDA kernels, through CuPy. Arrays stay on the device, and the host does not wait."""

from functools import partial

import numpy as np

from ..protocol import Array, Average, Groups, Weighting, Window, kaiser_window, reference_grid
from .runtime import WARP, launch, working_cupy

_THREADS = 256
_ROWS = _THREADS // WARP  # of a block whose warps are rows of pixels
_AVERAGE_TILE = 32
_CHANNELS_AT_ONCE = 4  # more would share the weights further, at the price of registers
_PAIR_BATCH = 7
_FULL_GRID = 512  # blocks that keep a large card busy; a smaller match splits its displacements
_MOST_SHARES = 8  # each share fills its own list of best keys, and so repeats work


def _ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def _tiles(h: int, w: int, tile_h: int, tile_w: int) -> int:
    return _ceil_div(h, tile_h) * _ceil_div(w, tile_w)


def _strides(extended: Array) -> tuple[int, np.int64]:
    """The kernels' `pitch` and `plane`."""
    return extended.shape[-1], np.int64(extended.shape[-2] * extended.shape[-1])


class CudaBackend:
    name = "cuda"

    def __init__(self) -> None:
        self.xp = working_cupy()
        self._launch = partial(launch, self.xp)

    def _extended(
        self, planes: Array, margin: int, inner: tuple[int, int], *, mirrored: bool = True
    ) -> Array:
        """`planes` grown to the size `inner` and then by a margin."""
        (h, w), (out_h, out_w) = planes.shape[-2:], (n + 2 * margin for n in inner)
        out = self.xp.empty((planes.size // (h * w), out_h, out_w), np.float32)
        self._launch(
            *("extend", len(out) * _tiles(out_h, out_w, 1, _THREADS), _THREADS, 50),
            *(self.xp.ascontiguousarray(planes), h, w, margin, mirrored, out, out_h, out_w),
        )
        return out

    def average(
        self,
        values: Array,
        guide: Array,
        rule: Weighting,
        *,
        variance: Array | None = None,
        pair_variance: Array | None = None,
        keep_weights: bool = False,
    ) -> Average:
        window, (channels, h, w), tile = rule.window, values.shape[1:], _AVERAGE_TILE
        if (w + tile + 2 * rule.reach) * (tile + 2 * rule.reach) >= 2**31:
            raise ValueError(f"image is too wide for the cuda backend, at {w} pixels")
        extend = partial(
            self._extended,
            margin=rule.reach,
            inner=(_ceil_div(h, tile) * tile, _ceil_div(w, tile) * tile),
        )
        wide_values = extend(values)
        wide_guide = wide_values if guide is values else extend(guide)
        kind = 1 if variance is not None else 2 if pair_variance is not None else 0
        wide_variance = extend(variance if kind == 1 else pair_variance) if kind else wide_guide
        mean = self.xp.empty((channels, h, w), np.float32)
        squares = self.xp.empty((h, w), np.float32)
        weights = self.xp.empty((window.neighbours + 1 if keep_weights else 0, h, w), np.float32)
        terms = guide.shape[1] * (2 * window.depth_half + 1)
        work = window.neighbours * (100 * terms + 30 * window.patch)
        for first in range(0, channels, _CHANNELS_AT_ONCE):
            self._launch(
                *("average", _tiles(h, w, tile, tile), _THREADS, work),
                *(wide_values, wide_guide, wide_variance, *_strides(wide_values), h, w),
                *(channels, first, float(rule.decay), float(rule.least_centre)),
                *(mean, squares, weights),
                TILE=tile,
                PATCH=window.patch,
                RADIUS=window.radius,
                VOLUME=window.volume,
                SPREAD=rule.spread,
                CHANNELS=min(channels - first, _CHANNELS_AT_ONCE),
                GUIDES=guide.shape[1],
                VARIANCE=kind,
                KEEP_WEIGHTS=keep_weights,
            )
        return Average(mean, squares, weights if keep_weights else None)

    def pair_variance(self, first: Average, first_radius: int, radius: int) -> Array:
        (h, w), side = first.squares.shape, 2 * first_radius + 1
        weights = self._extended(first.weights, radius + _PAIR_BATCH, (h, w))
        squares = self._extended(first.squares, radius + _PAIR_BATCH, (h, w))
        out = self.xp.empty((Window(1, radius).neighbours // 2, h, w), np.float32)
        blocks = _tiles(h, w, _ROWS, WARP) * (radius + 1) * _ceil_div(2 * radius + 1, _PAIR_BATCH)
        self._launch(
            *("pair_variance", blocks, _THREADS, 10 * _PAIR_BATCH * side**2),
            *(weights, squares, *_strides(weights), h, w, side, radius, out),
            BATCH=_PAIR_BATCH,
        )
        return out

    def match(self, guide: Array, patch: int, step: int, radius: int, size: int) -> Array:
        rows, columns = reference_grid(guide.shape, patch, step)
        span = _ceil_div(patch, step)  # cells along a patch; neighbouring blocks share span - 1
        cell_rows = _ROWS if span <= 2 else 2 * _ROWS
        down, across = _ceil_div(rows, cell_rows - span + 1), _ceil_div(columns, WARP - span + 1)
        inner = (
            (down * (cell_rows - span + 1) + span - 1) * step,
            (across * (WARP - span + 1) + span - 1) * step,
        )
        wide = self._extended(guide, radius, inner, mirrored=False)
        shares = min(_ceil_div(_FULL_GRID, down * across), _MOST_SHARES, 2 * radius + 1)
        lists = self.xp.empty((shares, rows, columns, size), np.int32)
        work = (2 * radius + 1) ** 2 * (3 * len(guide) * step**2 + 30) // shares
        self._launch(
            *("match", shares * down * across, cell_rows * WARP, work),
            *(wide, *_strides(wide), rows, columns, shares, lists),
            PATCH=patch,
            STEP=step,
            RADIUS=radius,
            SIZE=size,
            GUIDES=len(guide),
        )
        if shares == 1:
            return lists[0]
        keys = self.xp.empty((rows, columns, size), np.int32)
        self._launch(
            *("merge", _ceil_div(rows * columns, _THREADS), _THREADS, shares * size**2),
            *(lists, shares, np.int64(rows * columns), keys),
            SIZE=size,
        )
        return keys

    def shrink(
        self,
        noisy: Array,
        groups: Groups,
        *,
        wavelet: bool,
        strength: float,
        pilot: Array | None = None,
    ) -> Array:
        xp, patch = self.xp, groups.patch
        (channels, h, w), (rows, columns, size) = noisy.shape, groups.keys.shape
        noisy, keys = xp.ascontiguousarray(noisy), xp.ascontiguousarray(groups.keys)
        window = xp.asarray(kaiser_window(patch))
        removed, corners = xp.zeros(noisy.shape, np.uint64), xp.zeros(noisy.shape, np.uint64)
        threads = max(patch**2, _THREADS // 2)
        self._launch(
            *("shrink", channels * _ceil_div(rows * columns, threads // patch**2), threads),
            200 * size,
            *(noisy, noisy if pilot is None else xp.ascontiguousarray(pilot), h, w, keys),
            keys if groups.sizes is None else xp.ascontiguousarray(groups.sizes),
            *(groups.sizes is not None, np.int64(rows * columns), columns),
            *(groups.step, groups.radius, groups.spacing, float(strength)),
            *(window, removed, corners),
            PATCH=patch,
            SIZE=size,
            WAVELET=wavelet,
            WIENER=pilot is not None,
        )
        out = xp.empty(noisy.shape, np.float32)
        self._launch(
            *("aggregate", channels * _tiles(h, w, _ROWS, WARP), _THREADS, 20 * patch),
            *(noisy, removed, corners, window, h, w, out),
            PATCH=patch,
        )
        return out
