"""Reads pieces, runs their plans, and writes them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from .._backends.protocol import Array, Backend
from .arrays import array_module, channels_of, joined, to_module
from .lanes import Lane, lanes_for
from .layout import Box, voxels, within
from .missing import Block, as_block, put_back
from .normalise import Normalised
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
        place = self._place(stack) if jobs else None
        fetch = (
            lane.download(self._denoised(stack, jobs, region, blocks, lane, place))
            if jobs
            else None
        )

        def collect() -> int:
            results = _split(fetch(), len(stack)) if fetch else [None]
            for piece, block, result in zip(stack, blocks, results, strict=True):
                block = Block(*(None if part is None else part[core] for part in block))
                clean = block.pixels
                if piece.job:
                    clean = _with_channels(clean, piece.job.channels, result)
                    clean = put_back(clean, block, self.request.nodata)
                if clean is not place:
                    layout.write(self.target, piece.item, piece.core, clean)
            return len(stack) * voxels(stack[0].core)

        return collect

    def _place(self, stack: list[Piece]) -> Array | None:
        """A view of the target, if the backend can write the stack's result straight there."""
        (piece, *others), layout = stack, self.request.layout
        whole = piece.job and len(piece.job.channels) == layout.channels
        if others or not whole or type(self.target) is not self.backend.xp.ndarray:
            return None
        return layout.read(self.target, piece.item, piece.core)

    def _denoised(
        self,
        stack: list[Piece],
        jobs: list[Job],
        region: Box,
        blocks: list[Block],
        lane: Lane,
        out: Array | None,
    ) -> Array:
        """The noisy channels of the stack's cores."""
        xp, inputs = self.backend.xp, self._normalised(jobs, blocks, lane)
        slices = joined([each.planes for each in inputs])
        ratios = self._ratios(stack, jobs, region, lane)
        variance = spectra = None
        if ratios is not None:
            variance = xp.clip(ratios[:, 0] ** 2, *_VARIANCES).astype(np.float32)
        if jobs[0].spectra is not None:
            spectra = np.stack([job.spectra for job in jobs if job.spectra is not None])
        pilot = self._pilot(stack, jobs, region, lane)
        plan, core = jobs[0].plan, within(stack[0].core, region)
        clean = plan.function(Scene(self.backend, slices, pilot, variance, spectra), *plan.settings)
        if ratios is not None:
            clean = xp.where(ratios > 0, clean, slices)
        if out is None:
            pixels = inputs[0].pixels[core]
            out = xp.empty((len(jobs) * len(pixels), *pixels.shape[1:]), pixels.dtype)
        for job, own, cleaned, part in zip(
            jobs, inputs, _split(clean, len(jobs)), _split(out, len(jobs)), strict=True
        ):
            self.backend.pointwise(
                job.normaliser.restore, *(a[core] for a in (*own, cleaned)), part
            )
        return out

    def _normalised(self, jobs: list[Job], blocks: list[Block], lane: Lane) -> list[Normalised]:
        """Each block's noisy channels, on the backend."""
        channels = jobs[0].channels
        stacked = lane.upload(joined([channels_of(block.pixels, channels) for block in blocks]))
        return [
            job.normaliser.normalised(
                pixels,
                None if missing is None else lane.upload(channels_of(missing, channels)),
                self.backend.pointwise,
            )
            for job, (_, missing), pixels in zip(
                jobs, blocks, _split(stacked, len(jobs)), strict=True
            )
        ]

    def _pilot(self, stack: list[Piece], jobs: list[Job], region: Box, lane: Lane) -> Array | None:
        request = self.request
        if request.pilot is None:
            return None
        guesses = [
            as_block(request.layout.read(request.pilot, piece.item, region), request.nodata)
            for piece in stack
        ]
        return joined([each.planes for each in self._normalised(jobs, guesses, lane)])

    def _ratios(self, stack: list[Piece], jobs: list[Job], region: Box, lane: Lane) -> Array | None:
        """A sigma map, in each job's unit."""
        sigma, read = self.request.sigma.map, self.request.layout.without_channels.read
        if sigma is None:
            return None
        maps = (lane.upload(read(sigma, piece.item, region)).astype(np.float64) for piece in stack)
        return joined([values / job.map_unit for values, job in zip(maps, jobs, strict=True)])


def _split(stacked: Array, count: int) -> list[Array]:
    return [stacked] if count == 1 else [stacked[i : i + 1] for i in range(count)]


def _with_channels(block: Array, channels: tuple[int, ...], values: Array) -> Array:
    values = to_module(values, array_module(block))
    if len(channels) == block.shape[1]:
        return values
    block = block.copy()
    for i, c in enumerate(channels):
        block[:, c] = values[:, i]
    return block
