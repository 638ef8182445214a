"""Ridge regression within groups, over tiles of references."""

from functools import partial

import numpy as np

from ..protocol import Groups, Regressed
from ..types import Array
from .gather import Scatter, less_weighted_means
from .groups import group_arguments, planes_of
from .processor import Processor

_TILE = (128, 128)  # in pixels. Larger tiles waste less on margins; smaller ones stay in cache.
_OPERATIONS_PER_PIXEL = 300  # of a group


def regress(
    cpu: Processor, noisy: Array, current: Array, pilot: Array, groups: Groups, target: float
) -> Regressed:
    def for_unit(unit: slice) -> Scatter:
        return partial(
            cpu.kernels.regress,
            noisy=planes_of(noisy, unit),
            current=planes_of(current, unit),
            pilot=planes_of(pilot, unit),
            **group_arguments(groups, unit),
            target=target,
        )

    current = np.ascontiguousarray(current)
    means = less_weighted_means(cpu, current, for_unit, groups, 2, _TILE, _OPERATIONS_PER_PIXEL)
    return Regressed(*means)
