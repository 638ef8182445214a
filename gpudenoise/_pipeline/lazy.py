"""A request on a Dask array, as a graph.

The sample is gathered from the chunks that hold it, and one task turns it into jobs. Each chunk's
task then gets those jobs, and every chunk within the reach of any plan.
"""

import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate, pairwise, product
from typing import Any, NamedTuple

import dask.array as da
from dask.graph_manipulation import clone
from dask.highlevelgraph import HighLevelGraph

from .._backends import choose
from .._backends.protocol import Array
from .arrays import array_module, on_device_of, wrapped_like
from .execute import Execution
from .layout import Box, Index, Layout
from .missing import FILL_PERIOD, FILL_REACH
from .patchwork import Key, Patchwork, intersection, relative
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
    # Sampled from a copy of its graph, or each sampled chunk would be held for the jobs.
    sampled, grid = clone(source), _Grid(source.chunks)
    axes = [axis for axis in range(source.ndim) if axis != layout.channel_axis]
    batch, space = axes[: len(layout.batch)], axes[len(layout.batch) :]
    cores = list(product(*([[range(1)]] + [grid.spans(axis) for axis in space])[-3:]))
    plan, name = request.widest_plan(), f"denoise-{uuid.uuid4().hex}"
    reach = plan.reach + FILL_REACH + FILL_PERIOD

    asked = f"request-{name}"
    graph: dict[Any, Any] = {asked: (partial(_itself, request),)}
    for n, spans in enumerate(product(*map(grid.spans, batch))):
        items, jobs = _Items(layout, spans), None
        if len(cores) > 1:
            jobs = (f"survey-{name}", n)
            graph |= _survey_tasks(items, grid, sampled.name, asked, jobs)
        for core in cores:
            margins = zip(core, (plan.depth_reach, reach, reach), strict=True)
            near = list(
                grid.touching(items.key(tuple(range(r.start - m, r.stop + m) for r, m in margins)))
            )
            task = partial(_denoise_chunk, items, core, [grid.key(position) for position in near])
            own = next(grid.touching(items.key(core)))
            graph[name, *own] = (task, asked, jobs, [(source.name, *position) for position in near])
    layers = HighLevelGraph.from_collections(name, graph, [source, sampled][: 1 + (len(cores) > 1)])
    return da.Array(layers, name, source.chunks, meta=source._meta).rechunk(image.chunks)


def _survey_tasks(
    items: _Items, grid: _Grid, source: str, request: str, jobs: tuple[str, int]
) -> dict[Any, tuple[Callable[..., object], *tuple[object, ...]]]:
    wanted: dict[Index, list[Key]] = {}
    for key in (items.key(box) for _, box in sample_boxes(items.layout)):
        for position in grid.touching(key):
            wanted.setdefault(position, []).append(key)
    tasks: dict[Any, Any] = {
        (f"sample-{jobs[0]}", *position): (
            partial(_excerpts, grid.key(position), keys),
            (source, *position),
        )
        for position, keys in wanted.items()
    }
    return tasks | {jobs: (partial(_jobs, items), request, list(tasks))}


def _itself(request: Request) -> Request:
    return request


def _excerpts(place: Key, keys: list[Key], chunk: Array) -> list[tuple[Key, Array]]:
    inside = filter(None, (intersection(key, place) for key in keys))
    return [(key, chunk[relative(key, place)].copy()) for key in inside]


def _jobs(
    items: _Items, request: Request, excerpts: list[list[tuple[Key, Array]]]
) -> dict[Index, Job | None]:
    sample = Patchwork([part for parts in excerpts for part in parts])
    with on_device_of(excerpts[0][0][1]):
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
