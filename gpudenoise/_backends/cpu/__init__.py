"""The C++ kernels, run over tiles.

Tiles that overlap do not depend on the number of threads, and are added up in a fixed order, so the
result does not depend on it either.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..borders import deepened
from ..memory import free_host_memory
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
from ..rectangles import Rect, cut
from . import extension
from .scatter import scattered
from .threads import run_all, usable_cores

# Tile sizes in pixels. Larger tiles waste less on margins; smaller ones stay in cache.
_AVERAGE_TILE = (128, 256)
_VOLUME_TILE, _VOLUME_SLICES = (64, 256), 32
_BAND_PIXELS = 2**16
_SHARED_BAND_PIXELS = 2**18  # between NumPy's calls on fewer, threads queue for the GIL
_MATCH_TILE = (256, 256)
_MATCH_CACHE = 2**18  # bytes
_SHRINK_TILE = (128, 256)
_REGRESS_TILE = (128, 128)
_PAIR_TILE = (16, 96)
_PURSUE_TILE = (32, 72)
_SHARE_TILE = (16, 32)


def _planes(array: Array | None) -> Array:
    """As the bindings take it: three axes in C order, and empty for None."""
    if array is None:
        return np.empty((0, 0, 0), np.float32)
    return np.ascontiguousarray(array).reshape(math.prod(array.shape[:-2]), *array.shape[-2:])


def _each(slices: Array) -> list[Array]:
    return [_planes(planes) for planes in slices]


class CpuBackend:
    name = "cpu"
    xp: Any = np

    free_memory = staticmethod(free_host_memory)

    def __init__(self, threads: int | None = None) -> None:
        self._kernels = extension.load()
        self._threads = threads or usable_cores()

    def _run(
        self,
        kernel: Callable[..., None],
        tiles: Sequence[Rect],
        *args: object,
        per_place: float = math.inf,
    ) -> None:
        """Calls the kernel on each tile of each slice. A list holds an argument for each slice.

        `per_place` is about the operations for each element of a tile.
        """
        depth = max((len(arg) for arg in args if isinstance(arg, list)), default=1)

        def work(task: tuple[int, Rect]) -> None:
            z, tile = task
            kernel(*(arg[z] if isinstance(arg, list) else arg for arg in args), tile)

        tasks, operations = list(product(range(depth), tiles)), per_place * tiles[0].h * tiles[0].w
        run_all(work, tasks, self._threads, operations)

    def _cut(self, shape: tuple[int, ...], depth: int, h: int, w: int) -> list[Rect]:
        """Lower tiles, until each thread has one. For kernels whose sums do not depend on them."""
        while h >= 32 and h % 8 == 0 and depth * len(cut(shape, h, w)) < self._threads:
            h //= 2
        return cut(shape, h, w)

    def pointwise(self, function: Callable[..., object], *slices: Array) -> None:
        """On all threads, in bands whose temporaries stay in cache."""
        depth, _, h, w = slices[0].shape
        pixels = _BAND_PIXELS if self._threads == 1 else _SHARED_BAND_PIXELS
        bands = cut((h, w), max(pixels // (depth * w), 1), w)
        run_all(lambda band: function(*(a[band.slices] for a in slices)), bands, self._threads, 0)

    def _scattered(
        self,
        scatter: Callable[[int, Rect, Rect, Array], None],
        groups: Groups,
        before: Array,
        count: int,
        tile: tuple[int, int],
        per_pixel: int,
    ) -> Array:
        """`before`, less each of the `count` weighted means that `scatter` sums."""
        after = np.empty((len(before), count, *before.shape[1:]), np.float32)
        inputs, outputs = _each(before), _each(after)

        def gather(z: int, core: Rect, parts: list[tuple[Array, Rect]]) -> None:
            self._kernels.gather(parts, inputs[z], outputs[z], core)

        scattered(groups, before.shape, count + 1, tile, per_pixel, scatter, gather, self._threads)
        return after.swapaxes(0, 1)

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
        depth, shape, window = len(values), values.shape[-2:], rule.window
        mean = np.empty(values.shape, np.float32)
        squares = np.empty((depth, *shape), np.float32) if keep_squares else None
        weights = np.empty((window.neighbours + 1, *shape), np.float32) if keep_weights else None

        starts = range(0, depth, _VOLUME_SLICES if window.volume else 1)

        def slabs(slices: Array | None, halo: int = window.depth - 1) -> Array:
            if slices is None:
                return _planes(None)
            deep = np.ascontiguousarray(deepened(np, slices, window)) if halo else slices
            return [_planes(deep[z : z + starts.step + halo]) for z in starts]

        own, (h, w) = slabs(values), _VOLUME_TILE if window.volume else _AVERAGE_TILE
        w = min(w, self._kernels.widest_average(rule.reach))
        self._run(
            *(self._kernels.average, self._cut(shape, len(starts), h, w)),
            *(
                own,
                own if guide is values else slabs(guide),
                slabs(variance),
                _planes(pair_variance),
            ),
            (window.patch, window.radius, window.depth_half, window.depth_radius),
            *(rule.spread, rule.decay, rule.least_centre, rule.least_weight, window.gaussian),
            [min(starts.step, depth - z) for z in starts],
            *(slabs(mean, 0), slabs(squares, 0), _planes(weights)),
            per_place=math.inf if window.volume else window.neighbours * (50 + 10 * guide.shape[1]),
        )
        return Average(mean, squares, weights)

    def pair_variance(self, first: Average, first_radius: int, radius: int) -> Array:
        shape = first.squares.shape[1:]
        result = np.empty((Window(1, radius).neighbours // 2, *shape), np.float32)
        self._run(
            *(self._kernels.pair_variance, cut(shape, *_PAIR_TILE)),
            *(_planes(first.weights), _planes(first.squares), first_radius, radius, result),
        )
        return result

    def adapt(self, slices: Array, window: Window, limits: Array, decay: float) -> Adapted:
        result = Adapted(*(np.empty(a.shape, np.float32) for a in (slices, slices, slices[:, 0])))
        self._run(
            *(self._kernels.adapt, cut(slices.shape, *_AVERAGE_TILE), _each(slices)),
            *(window.patch, window.radius, _planes(limits[None]), decay, *map(_each, result)),
        )
        return result

    def correlate(self, slices: Array, filters: Array, step: int) -> Array:
        grid = reference_grid(slices.shape, filters.shape[-1], step)
        result = np.empty((len(slices), slices.shape[1] * len(filters), *grid), np.float32)
        tiles = cut(grid, *(side // step for side in _AVERAGE_TILE))
        self._run(
            self._kernels.correlate, tiles, _each(slices), _planes(filters), step, list(result)
        )
        return result

    def match(self, guide: Array, patch: int, step: int, radius: int, size: int) -> Array:
        grid = reference_grid(guide.shape, patch, step)
        keys = np.empty((len(guide), *grid, size), np.int32)
        strip = 4 * (2 * radius + 8) ** 2 * max(math.ceil(patch / step) - 1, 1)  # bytes per column
        columns = max(min(_MATCH_CACHE // strip, _MATCH_TILE[1] // step), 8)
        tiles = self._cut(grid, len(guide), _MATCH_TILE[0] // max(step, 2), columns)
        self._run(
            self._kernels.match,
            tiles,
            _each(guide),
            patch,
            step,
            radius,
            list(keys),
            per_place=(2 * radius + 8) ** 2 * (3 * guide.shape[1] * step**2 + 30),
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
        sizes = np.empty((len(noisy), 0, 1), np.int32) if groups.sizes is None else groups.sizes
        given = noisy, pilot, groups.keys, sizes, groups.variances, spectrum
        inputs = [[_planes(a if a is None else a[z]) for a in given] for z in range(len(noisy))]
        geometry = groups.patch, groups.step, groups.radius, groups.spacing
        window = kaiser_window(groups.patch)[None, None]

        def scatter(z: int, refs: Rect, area: Rect, sums: Array) -> None:
            self._kernels.shrink(*inputs[z], geometry, wavelet, strength, window, sums, refs, area)

        return self._scattered(scatter, groups, noisy, 1, _SHRINK_TILE, 50)[0]

    def regress(
        self, noisy: Array, current: Array, pilot: Array, groups: Groups, target: float
    ) -> Regressed:
        given = noisy, current, pilot, groups.keys, groups.variances
        inputs = [[_planes(a if a is None else a[z]) for a in given] for z in range(len(noisy))]
        geometry = groups.patch, groups.step, groups.radius, groups.spacing

        def scatter(z: int, refs: Rect, area: Rect, sums: Array) -> None:
            self._kernels.regress(*inputs[z], geometry, target, sums, refs, area)

        return Regressed(*self._scattered(scatter, groups, current, 2, _REGRESS_TILE, 300))

    def pursue(
        self, plane: Array, dictionary: Dictionary, prior: float, shared: Array | None = None
    ) -> Pursuit:
        grid = reference_grid(plane.shape, dictionary.patch, 1)
        result = Pursuit(np.empty((*grid, MOST_ATOMS), np.int32), np.zeros(plane.shape, np.float32))
        tables = [_planes(table) for table in dictionary[1:]]
        inputs = _planes(plane), dictionary.patch, *tables, prior, _planes(shared), result.supports
        areas = {refs: refs.pixels(dictionary.patch, 1) for refs in cut(grid, *_PURSUE_TILE)}
        parts = {refs: np.empty((1, a.h, a.w), np.float32) for refs, a in areas.items()}
        run_all(lambda r: self._kernels.pursue(*inputs, parts[r], r), list(parts), self._threads)
        for refs, area in areas.items():
            result.removed[area.slices] += parts[refs][0]
        return result

    def share(
        self, plane: Array, supports: Array, dictionary: Dictionary, radius: int, trust: float
    ) -> Array:
        grid = reference_grid(supports.shape[:2], 2 * radius + 1, 1)
        result = np.empty((*grid, len(dictionary.atoms)), np.float32)
        self._run(
            *(self._kernels.share, cut(grid, *_SHARE_TILE), _planes(plane), _planes(supports)),
            *(dictionary.patch, radius, trust, result),
        )
        return result
