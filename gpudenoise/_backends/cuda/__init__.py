"""The CUDA kernels, through CuPy. Arrays stay on the device, and the host does not wait."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..borders import deepened
from ..protocol import (
    MOST_ATOMS,
    Adapted,
    Array,
    Average,
    Dictionary,
    Groups,
    Pursuit,
    Regressed,
    Weighting,
    Window,
    kaiser_window,
    reference_grid,
)
from .runtime import WARP, launch, working_cupy

_THREADS = 256
_ROWS = _THREADS // WARP  # of a block whose warps are rows of pixels
_SECTOR = 8  # floats
_AVERAGE_TILE = 32
_CHANNELS_AT_ONCE = 4  # more would share the weights further, at the price of registers
_PAIR_BATCH = 7
_FEW_WARPS = 2  # in a block whose warps each need much shared memory
_FIXED_ONE = 2.0**30  # as in kernels/cuda/fixed_point.h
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

    def free_memory(self) -> int:
        """The driver's figure leaves out what CuPy's pool has cached, and the pool's limit."""
        pool = self.xp.get_default_memory_pool()
        free = int(self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes())
        return min(free, int(pool.get_limit() - pool.used_bytes())) if pool.get_limit() else free

    def pointwise(self, function: Callable[..., object], *slices: Array) -> None:
        function(*slices)

    def _extended(
        self,
        planes: Array,
        margin: int,
        inner: tuple[int, int],
        *,
        mirrored: bool = True,
        runs: int = 1,
    ) -> Array:
        """`planes` grown to the size `inner` and then by a margin."""
        (h, w), (out_h, out_w) = planes.shape[-2:], (n + 2 * margin for n in inner)
        out_w += -out_w % (runs * _SECTOR)
        out = self.xp.empty((planes.size // (h * w), out_h, out_w), np.float32)
        self._launch(
            *("extend", len(out) * _tiles(out_h, out_w, 1, _THREADS), _THREADS, 50),
            *(self.xp.ascontiguousarray(planes), h, w, margin, mirrored, runs, out, out_h, out_w),
        )
        return out

    def _optional(self, array: Array | None, dummy: Array) -> tuple[Array, bool]:
        """A kernel's pointer, and whether it means anything."""
        return (dummy, False) if array is None else (self.xp.ascontiguousarray(array), True)

    def _launch_warps(
        self, name: str, items: int, warps: int, work: int, *args: object, **constants: int
    ) -> None:
        """For the kernels that give each item to a warp, `warps` to a block."""
        self._launch(name, _ceil_div(items, warps), warps * WARP, work, *args, **constants)

    def average(
        self,
        values: Array,
        guide: Array,
        rule: Weighting,
        *,
        variance: Array | None = None,
        pair_variance: Array | None = None,
        keep_squares: bool = False,
        keep_weights: bool = False,
    ) -> Average:
        window, (depth, channels, h, w), tile = rule.window, values.shape, _AVERAGE_TILE
        if window.patch > 13 and guide.shape[1] > 1:
            tile //= 2  # or a thread's column of terms would spill
        if (w + tile + 2 * rule.reach) * (tile + 2 * rule.reach) >= 2**31:
            raise ValueError(f"image is too wide for the cuda backend, at {w} pixels")

        def extend(slices: Array) -> Array:
            inner = _ceil_div(h, tile) * tile, _ceil_div(w, tile) * tile
            return self._extended(deepened(self.xp, slices, window), rule.reach, inner)

        wide_values = extend(values)
        wide_guide = wide_values if guide is values else extend(guide)
        kind = 1 if variance is not None else 2 if pair_variance is not None else 0
        wide_variance = extend(variance if kind == 1 else pair_variance) if kind else wide_guide
        mean = self.xp.empty(values.shape, np.float32)
        squares = self.xp.empty((depth, h, w), np.float32)
        weights = self.xp.empty((window.neighbours + 1 if keep_weights else 0, h, w), np.float32)
        terms = guide.shape[1] * (2 * window.depth_half + 1)
        work = window.neighbours * (100 * terms + 30 * window.patch)
        for first in range(0, channels, _CHANNELS_AT_ONCE):
            self._launch(
                *("average", depth * _tiles(h, w, tile, tile), _THREADS, work),
                *(wide_values, wide_guide, wide_variance, *_strides(wide_values), h, w),
                *(
                    channels,
                    first,
                    float(rule.decay),
                    float(rule.least_centre),
                    float(rule.least_weight),
                ),
                *(mean, squares, weights),
                TILE=tile,
                PATCH=window.patch,
                RADIUS=window.radius,
                VOLUME=window.volume,
                SPREAD=rule.spread,
                CHANNELS=min(channels - first, _CHANNELS_AT_ONCE),
                GUIDES=guide.shape[1],
                VARIANCE=kind,
                GAUSSIAN=window.gaussian,
                CUT=rule.least_weight > 0,
                KEEP_WEIGHTS=keep_weights,
            )
        return Average(mean, squares if keep_squares else None, weights if keep_weights else None)

    def pair_variance(self, first: Average, first_radius: int, radius: int) -> Array:
        (h, w), side = first.squares.shape[1:], 2 * first_radius + 1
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

    def adapt(self, slices: Array, window: Window, limits: Array, decay: float) -> Adapted:
        depth, channels, h, w = slices.shape
        wide = self._extended(slices, window.reach, (h, w))
        result = Adapted(
            *(self.xp.empty(a.shape, np.float32) for a in (slices, slices, slices[:, 0]))
        )
        work = window.neighbours * (channels * window.patch**2 + 100) // 4
        self._launch_warps(
            *("adapt", depth * h * w, _FEW_WARPS * 2, work, wide, *_strides(wide), depth, h, w),
            *(limits, float(decay), *result),
            PATCH=window.patch,
            RADIUS=window.radius,
            CHANNELS=channels,
        )
        return result

    def correlate(self, slices: Array, filters: Array, step: int) -> Array:
        (depth, channels, h, w), (count, patch, _) = slices.shape, filters.shape
        grid = reference_grid(slices.shape, patch, step)
        out = self.xp.empty((depth, channels * count, *grid), np.float32)
        self._launch(
            *(
                "correlate",
                depth * channels * _tiles(*grid, _ROWS, WARP),
                _THREADS,
                2 * filters.size,
            ),
            *(self.xp.ascontiguousarray(slices), h, w, self.xp.ascontiguousarray(filters)),
            *(patch, step, *grid, out),
            FILTERS=count,
        )
        return out

    def match(self, guide: Array, patch: int, step: int, radius: int, size: int) -> Array:
        (depth, guides), (rows, columns) = guide.shape[:2], reference_grid(guide.shape, patch, step)
        span = _ceil_div(patch, step)  # cells along a patch; neighbouring blocks share span - 1
        cell_rows = _ROWS if span <= 2 else 2 * _ROWS
        down, across = _ceil_div(rows, cell_rows - span + 1), _ceil_div(columns, WARP - span + 1)
        inner = (
            (down * (cell_rows - span + 1) + span - 1) * step,
            (across * (WARP - span + 1) + span - 1) * step,
        )
        wide = self._extended(guide, radius, inner, mirrored=False, runs=step)
        shares = min(_ceil_div(_FULL_GRID, depth * down * across), _MOST_SHARES, 2 * radius + 1)
        lists = self.xp.empty((shares, depth, rows, columns, size), np.int32)
        work = (2 * radius + 1) ** 2 * (3 * guides * step**2 + 30) // shares
        self._launch(
            *("match", shares * depth * down * across, cell_rows * WARP, work),
            *(wide, wide.shape[-1] // step, _strides(wide)[1], rows, columns, depth, shares, lists),
            PATCH=patch,
            STEP=step,
            RADIUS=radius,
            SIZE=size,
            GUIDES=guides,
        )
        if shares == 1:
            return lists[0]
        keys, references = self.xp.empty(lists.shape[1:], np.int32), depth * rows * columns
        self._launch(
            *(
                "merge",
                _ceil_div(references, WARP),
                WARP,
                shares * size**2,
            ),
            *(lists, shares, np.int64(references), keys),
            SIZE=size,
        )
        return keys

    def shrink(
        self,
        noisy: Array,
        groups: Groups,
        spectrum: Array,
        *,
        wavelet: bool,
        strength: float,
        pilot: Array | None = None,
    ) -> Array:
        xp, patch = self.xp, groups.patch
        (depth, channels, h, w), (_, rows, columns, size) = noisy.shape, groups.keys.shape
        noisy, keys = xp.ascontiguousarray(noisy), xp.ascontiguousarray(groups.keys)
        window = xp.asarray(kaiser_window(patch))
        removed, corners = xp.zeros(noisy.shape, np.uint64), xp.zeros(noisy.shape, np.uint64)
        threads = max(patch**2, _THREADS // 2)
        self._launch(
            *("shrink", depth * channels * _ceil_div(rows * columns, threads // patch**2), threads),
            200 * size,
            *(noisy, noisy if pilot is None else xp.ascontiguousarray(pilot), h, w, keys),
            *self._optional(groups.sizes, keys),
            *self._optional(groups.variances, noisy),
            *(xp.ascontiguousarray(spectrum), channels, np.int64(rows * columns), columns),
            *(groups.step, groups.radius, groups.spacing, float(strength)),
            *(window, removed, corners),
            PATCH=patch,
            SIZE=size,
            WAVELET=wavelet,
            WIENER=pilot is not None,
        )
        out = xp.empty(noisy.shape, np.float32)
        self._launch(
            *("aggregate", depth * channels * _tiles(h, w, _ROWS, WARP), _THREADS, 20 * patch),
            *(noisy, removed, corners, window, h, w, out),
            PATCH=patch,
        )
        return out

    def regress(
        self, noisy: Array, current: Array, pilot: Array, groups: Groups, target: float
    ) -> Regressed:
        (depth, channels, h, w), (_, rows, columns, size) = noisy.shape, groups.keys.shape
        noisy, current, pilot, keys = map(
            self.xp.ascontiguousarray, (noisy, current, pilot, groups.keys)
        )
        sums = self.xp.zeros((3, *noisy.shape), np.int64)
        self._launch(
            *("regress", depth * channels * rows * columns, _THREADS, size * groups.patch**4 // 16),
            *(noisy, current, pilot, h, w, keys, *self._optional(groups.variances, noisy)),
            *(channels, rows * columns, columns, groups.step, groups.radius, float(target)),
            *(np.int64(noisy.size), sums.view(np.uint64)),
            PATCH=groups.patch,
            SIZE=size,
        )
        sums = sums.astype(np.float32)
        return Regressed(current - sums[0] / sums[2], current - sums[1] / sums[2])

    def pursue(
        self, plane: Array, dictionary: Dictionary, prior: float, shared: Array | None = None
    ) -> Pursuit:
        (rows, columns), atoms = (
            reference_grid(plane.shape, dictionary.patch, 1),
            len(dictionary.atoms),
        )
        supports = self.xp.empty((rows, columns, MOST_ATOMS), np.int32)
        removed = self.xp.zeros(plane.shape, np.int64)
        self._launch_warps(
            *("pursue", rows * columns, _FEW_WARPS, 40 * atoms + 2000),
            *(
                self.xp.ascontiguousarray(plane),
                plane.shape[1],
                rows,
                *dictionary[1:],
                float(prior),
            ),
            *(*self._optional(shared, dictionary.gram), supports, removed.view(np.uint64)),
            PATCH=dictionary.patch,
            ATOMS=atoms,
        )
        return Pursuit(supports, removed.astype(np.float32) / _FIXED_ONE)

    def share(
        self, plane: Array, supports: Array, dictionary: Dictionary, radius: int, trust: float
    ) -> Array:
        rows, columns = reference_grid(supports.shape[:2], 2 * radius + 1, 1)
        out = self.xp.empty((rows, columns, len(dictionary.atoms)), np.float32)
        self._launch_warps(
            *("share", rows * columns, _ROWS, (2 * radius + 1) ** 2 * dictionary.patch**2),
            *(self.xp.ascontiguousarray(plane), plane.shape[1], supports, radius, float(trust)),
            *(rows, columns, out),
            PATCH=dictionary.patch,
            ATOMS=len(dictionary.atoms),
        )
        return out
