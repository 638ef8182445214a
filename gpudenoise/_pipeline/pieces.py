"""Cutting items into tiles that fit the memory, and stacking small ones."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from .._backends.protocol import Backend
from .layout import Box, Index, cut, voxels
from .missing import FILL_PERIOD, FILL_REACH
from .request import Job, Request

# Of a tile: pixels, and those times channels. More waste less on margins; fewer need less memory.
_MOST_PIXELS, _MOST_VALUES = 11 * 10**6, 20 * 10**6
_STACK_PIXELS = 2**20  # small images share their launches up to this, which fills any GPU
_BYTES_PER_VALUE = 200  # of the hungriest method, with two tiles in flight
_LEAST_SIDE = 32  # of a tile that is halved for want of memory


class Piece(NamedTuple):
    item: Index
    job: Job | None
    core: Box  # what it writes

    def region(self, whole: Box, holes: bool) -> Box:
        """What it reads: the core, and all that can bear on it."""
        if self.job is None:
            return self.core
        plan = self.job.plan
        reach = plan.reach + holes * FILL_REACH
        period = math.lcm(plan.period, FILL_PERIOD if holes else 1)
        return tuple(
            range(
                max(r.start - by, 0) // step * step,
                min(r.stop + by + -(r.stop + by) % step, len(axis)),
            )
            for r, axis, by, step in zip(
                self.core, whole, (plan.depth_reach, reach, reach), (1, period, period), strict=True
            )
        )


class Queue:
    """Yields stacks: a tile, or whole images that have one plan."""

    def __init__(self, request: Request, backend: Backend, items: Iterator[Piece]) -> None:
        self._layout, self._items, self._backend = request.layout, items, backend
        self._waiting: deque[Piece] = deque()
        self._tile, self._stack_pixels = request.tile, _STACK_PIXELS

    def __iter__(self) -> Iterator[list[Piece]]:
        while first := self._next():
            stack = [first]
            while self._has_room(stack) and (other := self._next()):
                if other.core != first.core or self._kind(other) != self._kind(first):
                    self._waiting.appendleft(other)
                    break
                stack.append(other)
            yield stack

    def retry(self, stack: list[Piece]) -> bool:
        """Takes back what ran out of memory, and halves what follows. False if that cannot help."""
        side = max(map(len, stack[0].core))
        if len(stack) > 1:
            self._stack_pixels = len(stack) * voxels(stack[0].core) // 2
        elif side > _LEAST_SIDE:
            self._tile = math.ceil(side / 2)
        else:
            return False
        self._waiting.extendleft(reversed(stack))
        return True

    @staticmethod
    def _kind(piece: Piece) -> object:
        job = piece.job
        return job and (job.channels, len(job.normaliser.scales), job.plan, job.spectra is None)

    def _has_room(self, stack: list[Piece]) -> bool:
        first, layout = stack[0], self._layout
        return (
            first.job is not None
            and first.core == layout.whole
            and not layout.volume
            and (len(stack) + 1) * voxels(first.core) * math.ceil(layout.channels / 3)
            <= self._stack_pixels
        )

    def _next(self) -> Piece | None:
        piece = self._waiting.popleft() if self._waiting else next(self._items, None)
        if piece is not None:
            first, *rest = (
                piece._replace(core=core) for core in cut(piece.core, self._sides(piece))
            )
            self._waiting.extendleft(reversed(rest))
            return first
        return None

    def _sides(self, piece: Piece) -> tuple[int, ...]:
        lengths = [len(r) for r in piece.core]
        if isinstance(self._tile, int):
            return (self._tile,) * 3
        values = voxels(piece.core) * self._layout.channels
        if self._tile is None or values <= _STACK_PIXELS:
            return tuple(lengths)
        fitting = self._backend.free_memory() // _BYTES_PER_VALUE
        pixels = min(_MOST_PIXELS, min(_MOST_VALUES, fitting) // self._layout.channels)
        # Halves of the longest axis, thirds and so on, so that no tile is a sliver.
        counts = [1, 1, 1]
        while (
            math.prod(sides := [math.ceil(n / k) for n, k in zip(lengths, counts, strict=True)])
            > pixels
            and max(sides) > _LEAST_SIDE
        ):
            counts[sides.index(max(sides))] += 1
        return tuple(sides)
