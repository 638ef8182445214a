"""Steps 2 to 4 for a Dask array, as the functions that the tasks of its graph call."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays.axes import Box, Index
from .._arrays.kinds import array_module
from .._backends import choose
from .._backends.pixels import FILL_PERIOD, FILL_REACH
from .._noise.exposure import HIGHEST_LEVEL
from .._noise.traits import Traits
from .._tiling.chunks import Chunks
from .._tiling.dask_graph import graph_of
from .check import Arguments
from .measure import measure
from .method import Plan, PlannedImage, Statistics, planned
from .tiles import denoise_tiles


def lazily(plan: Plan, arguments: Arguments) -> Any:
    image: Any = arguments.image
    if 0 in image.shape:
        return image.astype(arguments.dtype)
    shared = replace(arguments, image=np.empty((0, 0)))  # each task brings its own chunks
    return graph_of(
        image,
        arguments.dtype,
        arguments.axes,
        _widest_margins(plan, arguments),
        partial(_measure_and_plan, plan, shared),
        partial(_denoise_box, shared),
    )


def _widest_margins(plan: Plan, arguments: Arguments) -> tuple[int, int, int]:
    """Along Z, H and W: as far as the settings of any image can reach. No pixel is read."""
    depth, h, w = map(len, arguments.axes.whole)
    map_levels = () if arguments.sigma_map is None else (1.0, HIGHEST_LEVEL)
    traits = Traits(skew=np.inf if arguments.noise.finds_traits else 0.0)
    possible = [
        plan(
            Statistics(
                (depth, channels, h, w),
                level,
                map_levels,
                correlation,
                traits=traits,
                shared=shared,
            )
        )
        for channels in {1, arguments.axes.channels}
        for level in np.geomspace(1, HIGHEST_LEVEL, 40).tolist()
        for correlation in {0.0, float(arguments.noise.model is not None)}
        for shared in {0.0, 0.25 * arguments.axes.has_windows, 1.0 * arguments.axes.has_windows}
    ]
    reach = max(each.reach + each.period for each in possible) + FILL_REACH + FILL_PERIOD
    return max(each.depth_reach for each in possible), reach, reach


def _measure_and_plan(
    plan: Plan, shared: Arguments, source: Chunks, indices: list[Index]
) -> list[PlannedImage]:
    arguments = replace(shared, image=source, home=array_module(source.first))
    backend = choose(arguments.backend, arguments.threads)
    return list(planned(plan, measure(arguments, backend, indices)))


def _denoise_box(
    shared: Arguments, source: Chunks, images: list[PlannedImage], box: Box, result: Chunks
) -> None:
    arguments = replace(shared, image=source, home=array_module(source.first))
    backend = choose(arguments.backend, arguments.threads)
    denoise_tiles(arguments, backend, images, box, result, advance=lambda pixels: None)
