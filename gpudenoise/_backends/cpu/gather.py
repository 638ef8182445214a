"""Sums over groups of patches, which reach beyond the tile of their references."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from threading import Lock
from typing import Protocol, TypeAlias

import numpy as np

from ..protocol import Groups
from ..rectangles import Rect
from ..types import Array
from .groups import planes_of, units_of
from .processor import Processor
from .threads import run_all

_Tile: TypeAlias = tuple[int, int, int]  # unit, row and column

_TILE_OF_STACK = 96, 96  # in pixels; it takes in all the slices


class Scatter(Protocol):
    """Fills a tile's own sums, which are (count + 1) times its unit's planes, over `area`."""

    def __call__(self, *, refs: Rect, area: Rect, sums: Array) -> None: ...


def less_weighted_means(
    cpu: Processor,
    before: Array,
    for_unit: Callable[[slice], Scatter],
    groups: Groups,
    count: int,
    tile: tuple[int, int],
    per_pixel: int,
) -> list[Array]:
    """The slices `before`, less each of the `count` weighted means that are scattered.

    A tile's sums are joined with its neighbours', always in the same order, and as soon as they are
    made: they are then still in cache, and their memory is soon used again. `per_pixel` is about
    the operations for each pixel of a group.
    """
    shape, units = before.shape, units_of(cpu, groups, before.shape)
    after = [np.empty(shape, np.float32) for _ in range(count)]
    scatters = [for_unit(unit) for unit in units]
    (_, rows, columns, size), step, reach = groups.keys.shape, groups.step, groups.reach
    if groups.across.joins_slices:
        tile = _TILE_OF_STACK
    margin = 2 * (reach + groups.patch + step)
    sides = [max(side, margin) // step for side in tile]  # so that only adjacent tiles overlap

    # The edges of the tiles, in references and then in pixels.
    down, across = _even_edges(rows, sides[0]), _even_edges(columns, sides[1])
    ys = [i * step for i in down[:-1]] + [shape[-2]]
    xs = [j * step for j in across[:-1]] + [shape[-1]]
    around = _neighbours(len(units), len(down) - 1, len(across) - 1)

    largest = Rect(0, 0, *sides).pixels(groups.patch, step).padded(reach)
    planes = [(unit.stop - unit.start) * shape[1] for unit in units]
    values = planes[0] * min(largest.h, shape[-2]) * min(largest.w, shape[-1])
    made, gathered = _Countdown(around), _Countdown(around)
    parts: dict[_Tile, tuple[Array, Rect]] = {}
    buffers: dict[_Tile, Array] = {}
    spare: list[Array] = []

    def memory() -> Array:
        try:
            return spare.pop()
        except IndexError:
            return np.empty((count + 1) * values, np.float32)

    def gather(tile: _Tile) -> None:
        z, i, j = tile
        cpu.kernels.gather(
            tiles=[parts[other] for other in around[tile]],
            before=planes_of(before, units[z]),
            after=[planes_of(each, units[z]) for each in after],
            rect=(ys[i], xs[j], ys[i + 1] - ys[i], xs[j + 1] - xs[j]),
        )
        for used in gathered.completed_by(tile):
            del parts[used]
            spare.append(buffers.pop(used))

    def work(tile: _Tile) -> None:
        z, i, j = tile
        refs = Rect(down[i], across[j], down[i + 1] - down[i], across[j + 1] - across[j])
        area = refs.pixels(groups.patch, step).grown(reach, shape)
        buffers[tile] = memory()
        sums: Array = np.ndarray(((count + 1) * planes[z], area.h, area.w), "f4", buffers[tile])
        scatters[z](refs=refs, area=area, sums=sums)
        parts[tile] = sums, area
        for complete in made.completed_by(tile):
            gather(complete)

    operations = per_pixel * values * size * (groups.patch / step) ** 2
    run_all(work, list(around), cpu.threads, operations)
    return after


def _even_edges(length: int, most: int) -> list[int]:
    count = math.ceil(length / most)
    return [length * i // count for i in range(count + 1)]


@lru_cache(maxsize=8)  # the stages and tiles of a call ask for the same ones
def _neighbours(depth: int, rows: int, columns: int) -> dict[_Tile, list[_Tile]]:
    """Each tile of a grid with those that touch it, itself among them."""
    around = {}
    for z, i, j in product(range(depth), range(rows), range(columns)):
        near_rows = range(max(i - 1, 0), min(i + 2, rows))
        near_columns = range(max(j - 1, 0), min(j + 2, columns))
        around[z, i, j] = list(product([z], near_rows, near_columns))
    return around


class _Countdown:
    """Tells when a tile and all its neighbours have been counted."""

    def __init__(self, around: dict[_Tile, list[_Tile]]) -> None:
        self._around, self._lock = around, Lock()
        self._left = {tile: len(others) for tile, others in around.items()}

    def completed_by(self, tile: _Tile) -> list[_Tile]:
        with self._lock:
            for other in self._around[tile]:
                self._left[other] -= 1
            return [other for other in self._around[tile] if not self._left[other]]
