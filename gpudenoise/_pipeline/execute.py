"""Reads pieces, runs their plans, and writes them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from .._backends.protocol import Array, Backend
from .arrays import array_module, joined, to_module
from .lanes import Lane, lanes_for
from .layout import Box, voxels, within
from .missing import Block, as_block, put_back
from .pieces import Piece, Queue
from .request import Job, Request
from .scene import Scene

_VARIANCES = 1e-4, 1e4  # of a map, about its median; fixed-point sums of weights hold no more


@dataclass(frozen=True)
class Execution:
    request: Request
    backend: Backend
    source: Array
    target: Array
    home: Any  # the array module of both

    def run(self, items: Iterator[Piece], advance: Callable[[int], object]) -> None:
        """A stack is started before the one ahead of it is collected, so that a GPU never waits."""
        queue, lanes = Queue(self.request, self.backend, items), lanes_for(self.backend, self.home)
        pending: list[Callable[[], int]] = []
        try:
            for stack, lane in zip(queue, cycle(lanes), strict=False):
                keep = len(lanes) - 1
                try:
                    with lane:
                        pending.append(self._start(stack, lane))
                except MemoryError:
                    if not queue.retry(stack):
                        raise
                    keep = 0
                while len(pending) > keep:
                    advance(pending.pop(0)())
            for collect in pending:
                advance(collect())
        finally:
            for lane in lanes:
                lane.wait()

    def _read(self, stack: list[Piece]) -> tuple[Box, list[Block]]:
        layout, nodata = self.request.layout, self.request.nodata
        region = stack[0].region(layout.whole, holes=False)
        blocks = [as_block(layout.read(self.source, p.item, region), nodata) for p in stack]
        if blocks[0].missing is not None and region != (
            wider := stack[0].region(layout.whole, holes=True)
        ):
            return wider, [as_block(layout.read(self.source, stack[0].item, wider), nodata)]
        return region, blocks

    def _start(self, stack: list[Piece], lane: Lane) -> Callable[[], int]:
        """Returns what waits for the result, writes it, and counts its pixels."""
        layout, (region, blocks) = self.request.layout, self._read(stack)
        jobs, core = [piece.job for piece in stack if piece.job], within(stack[0].core, region)
        fetch = lane.download(self._denoised(stack, jobs, region, blocks, lane)) if jobs else None

        def collect() -> int:
            results = _split(fetch(), len(stack)) if fetch else [None]
            for piece, block, result in zip(stack, blocks, results, strict=True):
                block = Block(*(None if part is None else part[core] for part in block))
                clean = block.pixels
                if piece.job:
                    clean = _with_channels(clean, piece.job.channels, result)
                    clean = put_back(clean, block, self.request.nodata)
                layout.write(self.target, piece.item, piece.core, clean)
            return len(stack) * voxels(stack[0].core)

        return collect

    def _denoised(
        self, stack: list[Piece], jobs: list[Job], region: Box, blocks: list[Block], lane: Lane
    ) -> Array:
        """The noisy channels of the stack's cores."""
        request, xp, channels = self.request, self.backend.xp, jobs[0].channels

        def uploaded(parts: list[Array]) -> list[Array]:
            return _split(lane.upload(joined([_channels(p, channels) for p in parts])), len(stack))

        def holes(block: Block) -> Array | None:
            return (
                None if block.missing is None else lane.upload(_channels(block.missing, channels))
            )

        pixels = uploaded([block.pixels for block in blocks])
        scaled = [job.normaliser.scaled(p) for job, p in zip(jobs, pixels, strict=True)]
        slices = joined(
            [
                j.normaliser.rotated(s, holes(b))
                for j, s, b in zip(jobs, scaled, blocks, strict=True)
            ]
        )
        pilot = variance = spectra = None
        if request.pilot is not None:
            guesses = [
                as_block(request.layout.read(request.pilot, p.item, region), request.nodata)
                for p in stack
            ]
            parts = zip(jobs, uploaded([guess.pixels for guess in guesses]), guesses, strict=True)
            pilot = joined([job.normaliser.planes(p, holes(guess)) for job, p, guess in parts])
        if request.sigma.map is not None:
            read = request.layout.without_channels.read
            maps = [lane.upload(read(request.sigma.map, piece.item, region)) for piece in stack]
            ratios = joined(
                [m.astype(np.float64) / job.map_unit for m, job in zip(maps, jobs, strict=True)]
            )
            variance = xp.clip(ratios * ratios, *_VARIANCES)[:, 0].astype(np.float32)
        if jobs[0].spectra is not None:
            spectra = np.stack([job.spectra for job in jobs if job.spectra is not None])

        plan, core = jobs[0].plan, within(stack[0].core, region)
        clean = plan.function(Scene(self.backend, slices, pilot, variance, spectra), *plan.settings)
        inner = core if len(stack) == 1 else ...
        change = clean[inner]
        change -= slices[inner]
        if variance is not None:
            change *= ratios[inner] > 0
        return joined(
            [
                job.normaliser.restored(p[core], s[core], c)
                for job, p, s, c in zip(
                    jobs, pixels, scaled, _split(change, len(stack)), strict=True
                )
            ]
        )


def _split(stacked: Array, count: int) -> list[Array]:
    return [stacked] if count == 1 else [stacked[i : i + 1] for i in range(count)]


def _channels(block: Array, channels: tuple[int, ...]) -> Array:
    if len(channels) == block.shape[1]:
        return block
    return array_module(block).stack([block[:, c] for c in channels], 1)


def _with_channels(block: Array, channels: tuple[int, ...], values: Array) -> Array:
    values = to_module(values, array_module(block))
    if len(channels) == block.shape[1]:
        return values
    block = block.copy()
    for i, c in enumerate(channels):
        block[:, c] = values[:, i]
    return block
