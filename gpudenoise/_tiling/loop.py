"""The loop over tiles: two in flight on a GPU, and smaller ones when memory runs out."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from itertools import cycle
from typing import TypeVar

from .._arrays.axes import Box, voxels
from .cutting import halves

_Image = TypeVar("_Image")


def each_tile(
    tiles: Iterable[tuple[list[_Image], Box]],
    start: Callable[[list[_Image], Box], Callable[[], None]],
    streams: Sequence[AbstractContextManager[object]],
    advance: Callable[[int], object],
) -> None:
    """Calls start(stack, core) for each, and later the function that this returns.

    Tiles take the streams in turn. A tile is started before the one ahead of it is finished, so
    that a GPU never waits. `advance` is told the pixels of each tile that is finished.
    """
    turns = cycle(streams)
    in_flight: deque[tuple[Callable[[], None], int]] = deque()

    def finish_all_but(count: int) -> None:
        while len(in_flight) > count:
            finish, pixels = in_flight.popleft()
            finish()
            advance(pixels)

    for tile in tiles:
        waiting = deque([tile])
        while waiting:
            stack, core = waiting.popleft()
            try:
                with next(turns):
                    in_flight.append((start(stack, core), len(stack) * voxels(core)))
            except MemoryError:
                if not (parts := halves(stack, core)):
                    raise
                waiting.extendleft(reversed(parts))
                finish_all_but(0)
            finish_all_but(len(streams) - 1)
    finish_all_but(0)
