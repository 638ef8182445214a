"""A call on a Dask array, as a graph.

One task reads the sample of some images, and measures and plans them. Each chunk's task then gets
those plans, and every chunk within reach.
"""

import sys
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from itertools import accumulate, pairwise, product
from typing import Any, TypeAlias

import dask.array as da
from dask.base import compute
from dask.highlevelgraph import HighLevelGraph

from .._arrays.axes import Axes, Box, Index, Key
from .._arrays.kinds import array_module, on_device_of, wrapped_like
from .._arrays.sample import sample_boxes
from .._backends.types import Array
from .chunks import Chunks

PlanImages: TypeAlias = Callable[[Chunks, list[Index]], Any]  # (source, indices) to their plans
DenoiseBox: TypeAlias = Callable[[Chunks, Any, Box, Chunks], None]  # (source, plans, box, result)
_Edges: TypeAlias = list[list[int]]  # of the chunks, along each axis


def graph_of(
    image: Any,
    dtype: Any,
    axes: Axes,
    reaches: tuple[int, int, int],
    plan: PlanImages,
    denoise: DenoiseBox,
) -> Any:
    """A lazy array with the image's chunks. `reaches` are the margins along Z, H and W."""
    source = _with_whole_channels(image, axes)
    edges = [[0, *accumulate(lengths)] for lengths in source.chunks]
    spans = [
        [range(*ends) for ends in pairwise(along)]
        for axis, along in enumerate(edges)
        if axis != axes.channel_axis
    ]
    batch_spans, space_spans = spans[: len(axes.batch)], spans[len(axes.batch) :]
    cores = list(product(*space_spans) if axes.volume else product([range(1)], *space_spans))

    # What many tasks share is a task of its own, so that it is sent to each worker once.
    name = f"denoise-{uuid.uuid4().hex}"
    plan_key, denoise_key, source_key = f"plan-{name}", f"method-{name}", f"source-{name}"
    graph: dict[Any, Any] = {
        plan_key: (partial(_itself, plan),),
        denoise_key: (partial(_itself, denoise),),
        source_key: (partial(_itself, source),),
    }
    for number, batch in enumerate(product(*batch_spans)):
        indices = list(product(*batch))  # of the images that share their chunks
        plans_key = None  # an image in one chunk is planned by that chunk's task
        if len(cores) > 1:
            plans_key = (f"measure-{name}", number)
            graph[plans_key] = (partial(_plan_from_sample, axes, indices), plan_key, source_key)
        for core in cores:
            wide = tuple(range(r.start - m, r.stop + m) for r, m in zip(core, reaches, strict=True))
            near = list(_touching(edges, axes.key(indices[0], indices[-1], wide)))
            own = next(_touching(edges, axes.key(indices[0], indices[-1], core)))
            places = [_key_of(edges, position) for position in near]
            task = partial(
                _denoise_chunk, source.shape, dtype, indices, core, places, near.index(own)
            )
            chunk_keys = [(source.name, *position) for position in near]
            graph[name, *own] = (task, plan_key, denoise_key, plans_key, chunk_keys)
    layers = HighLevelGraph.from_collections(name, graph, [source])
    return da.Array(layers, name, source.chunks, meta=source._meta.astype(dtype)).rechunk(
        image.chunks
    )


def _with_whole_channels(image: Any, axes: Axes) -> Any:
    """And whole windows, and with no empty chunks."""
    chunks = [tuple(n for n in lengths if n) for lengths in image.chunks]
    if axes.channel_axis is not None:
        chunks[axes.channel_axis] = (axes.channels,)
    if axes.has_windows:
        others = [axis for axis in range(image.ndim) if axis != axes.channel_axis]
        chunks[others[-3]] = tuple(map(len, axes.windows))
    return image.rechunk(tuple(chunks))


def _key_of(edges: _Edges, position: Index) -> Key:
    return tuple(slice(along[i], along[i + 1]) for along, i in zip(edges, position, strict=True))


def _touching(edges: _Edges, key: Key) -> Iterator[Index]:
    """The positions of the chunks that hold some of `key`."""
    positions = []
    for along, wanted in zip(edges, key, strict=True):
        first = max(bisect_right(along, wanted.start) - 1, 0)
        end = min(bisect_left(along, wanted.stop), len(along) - 1)
        positions.append(range(first, end))
    return product(*positions)


def _itself(value: object) -> object:
    return value


def _plan_from_sample(axes: Axes, indices: list[Index], plan: PlanImages, source: Any) -> Any:
    """The sample is a computation of its own.

    In the main graph, each chunk that it touches would stay in memory until the plans are made.
    """
    keys = [axes.key(indices[0], indices[-1], box) for _, box in sample_boxes(axes)]
    excerpts = [source[key].map_blocks(copy, meta=source._meta) for key in keys]
    distributed = sys.modules.get("distributed")
    if distributed and distributed.futures_of(source):
        with distributed.worker_client() as client:
            parts = client.compute(excerpts, sync=True)
    else:
        parts = compute(*excerpts, scheduler="synchronous")
    with on_device_of(parts[0]):
        return plan(Chunks(source.shape, zip(keys, parts, strict=True)), indices)


def _denoise_chunk(
    shape: tuple[int, ...],
    dtype: Any,
    indices: list[Index],
    core: Box,
    places: list[Key],
    own: int,
    plan: PlanImages,
    denoise: DenoiseBox,
    plans: Any,
    chunks: list[Array],
) -> Any:
    source, chunk = Chunks(shape, zip(places, chunks, strict=True)), chunks[own]
    with on_device_of(chunk):
        result = array_module(chunk).empty(chunk.shape, dtype)
        if plans is None:
            plans = plan(source, indices)
        denoise(source, plans, core, Chunks(shape, [(places[own], result)]))
    return wrapped_like(chunk, result)
