"""A request on a Dask array, as a graph.

One task reads the sample and turns it into jobs. Each chunk's task then gets those jobs, and every
chunk within the reach of any plan.
"""

import sys
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from copy import copy
from functools import partial
from itertools import accumulate, pairwise, product
from typing import Any, NamedTuple

import dask.array as da
from dask.base import compute
from dask.highlevelgraph import HighLevelGraph

from .._backends import choose
from .._backends.protocol import Array
from .arrays import array_module, on_device_of, wrapped_like
from .execute import Execution
from .layout import Box, Index, Layout
from .missing import FILL_PERIOD, FILL_REACH
from .patchwork import Key, Patchwork
from .pieces import Piece
from .request import Job, Request
from .sampling import sample_boxes


class _Grid:
    """The chunks of an array, which are named by their positions."""

    def __init__(self, chunks: tuple[tuple[int, ...], ...]) -> None:
        self._edges = [[0, *accumulate(lengths)] for lengths in chunks]

    def key(self, position: Index) -> Key:
        return tuple(slice(e[i], e[i + 1]) for e, i in zip(self._edges, position, strict=True))

    def touching(self, key: Key) -> Iterator[Index]:
        return product(
            *(
                range(max(bisect_right(e, s.start) - 1, 0), min(bisect_left(e, s.stop), len(e) - 1))
                for e, s in zip(self._edges, key, strict=True)
            )
        )

    def spans(self, axis: int) -> list[range]:
        return [range(*ends) for ends in pairwise(self._edges[axis])]


class _Items(NamedTuple):
    """Those that share their chunks."""

    layout: Layout
    spans: tuple[range, ...]

    def indices(self) -> Iterator[Index]:
        return product(*self.spans)

    def key(self, box: Box) -> Key:
        first, last = (self.layout.key(tuple(r[i] for r in self.spans), box) for i in (0, -1))
        return tuple(slice(a.start, b.stop) for a, b in zip(first, last, strict=True))


def lazily(request: Request, image: Any) -> Array:
    layout = request.layout
    if not image.size:
        return image
    # Whole channels, and no empty chunks.
    source = image.rechunk(
        tuple(
            (sum(lengths),) if axis == layout.channel_axis else tuple(filter(None, lengths))
            for axis, lengths in enumerate(image.chunks)
        )
    )
    grid = _Grid(source.chunks)
    axes = [axis for axis in range(source.ndim) if axis != layout.channel_axis]
    batch, space = axes[: len(layout.batch)], axes[len(layout.batch) :]
    cores = list(product(*([[range(1)]] + [grid.spans(axis) for axis in space])[-3:]))
    plan, name = request.widest_plan(), f"denoise-{uuid.uuid4().hex}"
    reach = plan.reach + FILL_REACH + FILL_PERIOD

    asked, whole = f"request-{name}", f"source-{name}"
    graph: dict[Any, Any] = {
        asked: (partial(_itself, request),),
        whole: (partial(_itself, source),),
    }
    for n, spans in enumerate(product(*map(grid.spans, batch))):
        items, jobs = _Items(layout, spans), None
        if len(cores) > 1:
            jobs = (f"survey-{name}", n)
            graph[jobs] = (partial(_jobs, items), asked, whole)
        for core in cores:
            margins = zip(core, (plan.depth_reach, reach, reach), strict=True)
            near = list(
                grid.touching(items.key(tuple(range(r.start - m, r.stop + m) for r, m in margins)))
            )
            task = partial(_denoise_chunk, items, core, [grid.key(position) for position in near])
            own = next(grid.touching(items.key(core)))
            graph[name, *own] = (task, asked, jobs, [(source.name, *position) for position in near])
    layers = HighLevelGraph.from_collections(name, graph, [source])
    return da.Array(layers, name, source.chunks, meta=source._meta).rechunk(image.chunks)


def _itself(value: object) -> object:
    return value


def _jobs(items: _Items, request: Request, source: Any) -> dict[Index, Job | None]:
    """The sample is a computation of its own. In the main graph, each chunk that it touches would
    stay in memory until the jobs are made.
    """
    keys = [items.key(box) for _, box in sample_boxes(items.layout)]
    excerpts = [source[key].map_blocks(copy, meta=source._meta) for key in keys]
    distributed = sys.modules.get("distributed")
    if distributed and distributed.futures_of(source):
        with distributed.worker_client() as client:
            parts = client.compute(excerpts, sync=True)
    else:
        parts = compute(*excerpts, scheduler="synchronous")
    sample = Patchwork(list(zip(keys, parts, strict=True)))
    with on_device_of(parts[0]):
        backend = choose(request.backend, request.threads)
        return {index: request.job(backend, sample, index) for index in items.indices()}


def _denoise_chunk(
    items: _Items,
    core: Box,
    places: list[Key],
    request: Request,
    jobs: dict[Index, Job | None] | None,
    chunks: list[Array],
) -> Array:
    source, place = Patchwork(list(zip(places, chunks, strict=True))), items.key(core)
    own = chunks[places.index(place)]
    with on_device_of(own):
        backend = choose(request.backend, request.threads)
        result = array_module(own).empty(own.shape, own.dtype)
        pieces = (
            Piece(index, jobs[index] if jobs else request.job(backend, source, index), core)
            for index in items.indices()
        )
        execution = Execution(
            request, backend, source, Patchwork([(place, result)]), array_module(own)
        )
        execution.run(pieces, lambda pixels: None)
    return wrapped_like(own, result)
