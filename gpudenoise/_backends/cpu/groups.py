"""Searches and groups, as the bindings take them."""

from typing import Any

import numpy as np

from ..across import Across
from ..protocol import Groups
from ..stagger import parity_number
from ..types import Array
from .processor import Processor, as_planes

_NONE = np.empty((0, 0, 0), np.int32)


def search_arguments(
    patch: int,
    step: int,
    radius: int,
    parity: int | None,
    across: Across,
    slices: int,
    grid: tuple[int, ...],
) -> dict[str, Any]:
    return {
        "geometry": (patch, step, radius, parity_number(parity), *across.numbers(slices, grid)),
        "motion": _NONE if across.motion is None else as_planes(across.motion),
    }


def units_of(cpu: Processor, groups: Groups, shape: tuple[int, ...]) -> list[slice]:
    """The slices that each call of a kernel takes: one, several small ones, or all if joined."""
    depth, _, h, w = shape
    count = depth if groups.across.joins_slices else cpu.slices_at_once(depth, h * w)
    return [slice(z, min(z + count, depth)) for z in range(0, depth, count)]


def planes_of(slices: Array | None, unit: slice) -> Array:
    return as_planes(None if slices is None else slices[unit])


def group_arguments(groups: Groups, unit: slice) -> dict[str, Any]:
    slices, grid = unit.stop - unit.start, groups.keys.shape[1:3]
    search = search_arguments(
        groups.patch, groups.step, groups.radius, groups.parity, groups.across, slices, grid
    )
    return dict(
        search, keys=planes_of(groups.keys, unit), variances=planes_of(groups.variances, unit)
    )
