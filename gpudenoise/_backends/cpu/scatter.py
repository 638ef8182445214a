"""Sums over groups of patches, which reach beyond the tile of their references."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from ..protocol import Array, Groups
from ..rectangles import Rect
from .threads import in_order, window


def _even_edges(length: int, most: int) -> list[int]:
    count = math.ceil(length / most)
    return [length * i // count for i in range(count + 1)]


def scattered(
    groups: Groups,
    shape: tuple[int, ...],
    count: int,
    tile: tuple[int, int],
    per_pixel: int,
    scatter: Callable[[int, Rect, Rect, Array], None],
    finish: Callable[[int, Rect, Array], None],
    threads: int,
) -> None:
    """scatter(z, references, area, sums) fills a tile's own sums, which are (count, C, ., .).

    Each core then takes in its neighbours' margins, always in the same order, and goes to
    finish(z, core, sums). `per_pixel` is about the operations for each pixel of a group.
    """
    (depth, rows, columns), step, reach = (
        groups.keys.shape[:3],
        groups.step,
        groups.radius * groups.spacing,
    )
    # Large enough that only adjacent tiles overlap.
    sides = [max(side, 2 * (reach + groups.patch + step)) // step for side in tile]
    operations = per_pixel * math.prod(sides) * shape[1] * groups.keys.shape[3] * groups.patch**2
    down, across = (_even_edges(n, side) for n, side in zip((rows, columns), sides, strict=True))
    tiles = list(product(range(depth), range(len(down) - 1), range(len(across) - 1)))

    def own_sums(tile: tuple[int, int, int]) -> tuple[Rect, Array]:
        z, i, j = tile
        refs = Rect(down[i], across[j], down[i + 1] - down[i], across[j + 1] - across[j])
        area = refs.pixels(groups.patch, step).grown(reach, shape)
        sums = np.empty((count, shape[1], area.h, area.w), np.float32)
        scatter(z, refs, area, sums)
        return area, sums

    parts: dict[tuple[int, int, int], tuple[Rect, Array]] = {}
    ys, xs = (
        [n * step for n in edges[:-1]] + [end]
        for edges, end in zip((down, across), shape[-2:], strict=True)
    )

    def gather(tile: tuple[int, int, int]) -> None:
        (z, i, j), (area, sums) = tile, parts[tile]
        core = Rect(ys[i], xs[j], ys[i + 1] - ys[i], xs[j + 1] - xs[j])
        for other in product([z], range(i - 1, i + 2), range(j - 1, j + 2)):
            if other != tile and other in parts and (both := core.overlap(parts[other][0])):
                sums[both.relative_to(area).slices] += parts[other][1][
                    both.relative_to(parts[other][0]).slices
                ]
        finish(z, core, sums[core.relative_to(area).slices])

    # Gathering follows a little way behind, so that the sums are still in cache, and soon freed.
    to_last_neighbour = len(across)
    lag = to_last_neighbour + window(threads) + 1

    def step_on(n: int) -> tuple[Rect, Array]:
        if n >= lag:
            gather(tiles[n - lag])
        return own_sums(tiles[n])

    for n, part in enumerate(in_order(step_on, range(len(tiles)), threads, operations)):
        parts[tiles[n]] = part
        if n >= lag + to_last_neighbour:
            del parts[tiles[n - lag - to_last_neighbour]]
    for _ in in_order(gather, tiles[-lag:], threads, 0):
        pass
