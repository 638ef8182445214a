"""Cutting images into tiles that fit the memory, and stacking small ones.

A tile's *core* is the box that it writes. It reads a margin too, as far as the method reaches.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Literal, TypeAlias, TypeVar

from .._arrays.axes import Axes, Box, voxels
from .._backends.protocol import Backend

TileOption: TypeAlias = int | Literal["auto"] | None
_Image = TypeVar("_Image")

# Of a tile: pixels, and those times channels. More waste less on margins; fewer need less memory.
_MOST_PIXELS, _MOST_VALUES = 11 * 10**6, 20 * 10**6
_MOST_VALUES_OF_WINDOW = 72 * 10**6  # motion makes its margins wider
_STACK_PIXELS = 2**20  # small images share their launches up to this, which fills any GPU
_MOST_KINDS = 16  # of small images, that wait for more of their own
_BYTES_PER_VALUE = 200  # of the hungriest method, with two tiles in flight
_LEAST_SIDE = 32  # of a tile that is halved for want of memory


def stacks(
    images: Iterable[_Image],
    kind_of: Callable[[_Image], object],
    axes: Axes,
    box: Box,
    tile: TileOption,
) -> Iterator[list[_Image]]:
    """Images of one kind, as many together as fill a GPU. Large ones come singly."""
    is_cut = box != axes.whole or (isinstance(tile, int) and tile < max(axes.space))
    pixels_each = voxels(box) * math.ceil(axes.channels / 3)
    most = _STACK_PIXELS // max(pixels_each, 1)
    if is_cut or axes.volume or not most:
        most = 1
    waiting: list[tuple[object, list[_Image]]] = []
    for image in images:
        kind = kind_of(image)
        place = next((i for i, (other, _) in enumerate(waiting) if other == kind), len(waiting))
        if place == len(waiting):
            waiting.append((kind, []))
        waiting[place][1].append(image)
        if len(waiting[place][1]) == most:
            yield waiting.pop(place)[1]
        elif len(waiting) > _MOST_KINDS:
            yield waiting.pop(0)[1]
    yield from (stack for _, stack in waiting)


def cores(box: Box, axes: Axes, tile: TileOption, backend: Backend) -> Iterator[Box]:
    """Those of the tiles that cover `box`."""
    if axes.has_windows:
        return _cores_of_windows(box, axes, tile, backend)
    if isinstance(tile, int):
        return cut(box, [tile] * 3)
    if tile is None or voxels(box) * axes.channels <= _STACK_PIXELS:
        return iter([box])
    values = min(_MOST_VALUES, backend.free_memory() // _BYTES_PER_VALUE)
    return cut(box, _even_sides(box, min(_MOST_PIXELS, values // axes.channels)))


def _cores_of_windows(box: Box, axes: Axes, tile: TileOption, backend: Backend) -> Iterator[Box]:
    """A window is read whole along Z, so only its planes are worth cutting."""
    plane, depth = (range(1), *box[1:]), max(map(len, axes.windows))
    sides = [len(axis) for axis in plane]
    if isinstance(tile, int):
        sides = [1, tile, tile]
    elif tile is not None:
        values = min(_MOST_VALUES_OF_WINDOW, backend.free_memory() // _BYTES_PER_VALUE)
        sides = _even_sides(plane, values // (axes.channels * depth))
    for window in axes.windows:
        if slices := range(max(window.start, box[0].start), min(window.stop, box[0].stop)):
            yield from ((slices, ys, xs) for _, ys, xs in cut(plane, sides))


def cut(box: Box, sides: list[int]) -> Iterator[Box]:
    parts = [
        [axis[i : i + side] for i in range(0, len(axis), side)]
        for axis, side in zip(box, sides, strict=True)
    ]
    return product(*parts)


def halves(stack: list[_Image], core: Box) -> list[tuple[list[_Image], Box]]:
    """The same work in smaller parts, for want of memory. Empty if there can be none."""
    side, middle = max(map(len, core)), len(stack) // 2
    if middle:
        return [(stack[:middle], core), (stack[middle:], core)]
    if side > _LEAST_SIDE:
        return [(stack, part) for part in cut(core, [math.ceil(side / 2)] * 3)]
    return []


def with_margin(core: Box, axes: Axes, depth_reach: int, reach: int, period: int) -> Box:
    """What a tile reads: the core, and all that can bear on it, out to multiples of `period`."""
    whole = axes.whole
    if axes.has_windows:
        core = next(window for window in axes.windows if core[0].start in window), *core[1:]

    def grown(axis: int, by: int, step: int) -> range:
        start = max(core[axis].start - by, 0) // step * step
        stop = math.ceil((core[axis].stop + by) / step) * step
        return range(start, min(stop, len(whole[axis])))

    return grown(0, depth_reach, 1), grown(1, reach, period), grown(2, reach, period)


def _even_sides(box: Box, most_pixels: int) -> list[int]:
    """Halves of the longest axis, then thirds and so on, so that no tile is a sliver."""
    counts, sides = [1, 1, 1], [len(axis) for axis in box]
    while math.prod(sides) > most_pixels and max(sides) > _LEAST_SIDE:
        longest = sides.index(max(sides))
        counts[longest] += 1
        sides[longest] = math.ceil(len(box[longest]) / counts[longest])
    return sides
