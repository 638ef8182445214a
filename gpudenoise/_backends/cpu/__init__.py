"""The C++ kernels, run over tiles.

Tiles do not depend on the number of threads, and overlapping ones are added up in a fixed order,
so neither does the result.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..protocol import Array, Average, Groups, Weighting, Window, kaiser_window, reference_grid
from ..rectangles import Rect, cut
from . import extension
from .threads import in_order, usable_cores

# Tile sizes in pixels. Larger tiles waste less on margins; smaller ones stay in cache.
_AVERAGE_TILE = (64, 256)
_MATCH_TILE = (256, 128)
_SHRINK_TILE = (128, 128)
_PAIR_TILE = (16, 96)


def _planes(array: Array | None, dtype: type = np.float32) -> Array:
    """As the bindings take it: three axes in C order, and empty for None."""
    if array is None:
        return np.empty((0, 0, 0), dtype)
    return np.ascontiguousarray(array, dtype).reshape(-1, *array.shape[-2:])


def _window(window: Window) -> tuple[int, int, int, int]:
    return window.patch, window.radius, window.depth_half, window.depth_radius


def _cut_references(grid: tuple[int, ...], tile: tuple[int, int], step: int) -> list[Rect]:
    return cut(grid[:2], tile[0] // step, tile[1] // step)


class CpuBackend:
    name = "cpu"
    xp: Any = np

    def __init__(self, threads: int | None = None) -> None:
        self._kernels = extension.load()
        self._threads = threads or usable_cores()

    def _run(self, kernel: Callable[..., None], tiles: Sequence[Rect], *args: object) -> None:
        for _ in in_order(partial(kernel, *args), tiles, self._threads):
            pass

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
        shape = values.shape[-2:]
        mean, squares = np.empty(values.shape[1:], np.float32), np.empty(shape, np.float32)
        weights = None
        if keep_weights:
            weights = np.empty((rule.window.neighbours + 1, *shape), np.float32)
        self._run(
            self._kernels.average,
            cut(shape, *_AVERAGE_TILE),
            *map(_planes, (values, guide, variance, pair_variance)),
            *(_window(rule.window), rule.spread, rule.decay, rule.least_centre),
            *map(_planes, (mean, squares, weights)),
        )
        return Average(mean, squares, weights)

    def pair_variance(self, first: Average, first_radius: int, radius: int) -> Array:
        shape = first.squares.shape
        result = np.empty((Window(1, radius).neighbours // 2, *shape), np.float32)
        self._run(
            self._kernels.pair_variance,
            cut(shape, *_PAIR_TILE),
            *(_planes(first.weights), _planes(first.squares), first_radius, radius, result),
        )
        return result

    def match(self, guide: Array, patch: int, step: int, radius: int, size: int) -> Array:
        keys = np.empty((*reference_grid(guide.shape, patch, step), size), np.int32)
        tiles = _cut_references(keys.shape, _MATCH_TILE, step)
        self._run(self._kernels.match, tiles, _planes(guide), patch, step, radius, keys)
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
        kernel = partial(
            self._kernels.shrink,
            *(_planes(noisy), _planes(pilot)),
            *(_planes(groups.keys, np.int32), _planes(groups.sizes, np.int32)),
            (groups.patch, groups.step, groups.radius, groups.spacing),
            *(wavelet, strength, kaiser_window(groups.patch)[None, None]),
        )

        def work(refs: Rect) -> tuple[Rect, Array]:
            area = refs.pixels(groups.patch, groups.step)
            area = area.grown(groups.radius * groups.spacing, noisy.shape)
            part = np.empty((2, len(noisy), area.h, area.w), np.float32)
            kernel(*part, refs, area)
            return area, part

        sums = np.zeros((2, *noisy.shape), np.float32)
        tiles = _cut_references(groups.keys.shape, _SHRINK_TILE, groups.step)
        for area, part in in_order(work, tiles, self._threads):
            sums[area.slices] += part
        removed, weight = sums
        return noisy - np.divide(removed, weight, out=removed)
