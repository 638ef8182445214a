"""Searches and groups, as the bindings take them."""

from typing import Any

import numpy as np

from ..across import Across
from ..protocol import Groups
from ..types import Array
from .processor import as_planes

_NONE = np.empty((0, 0, 0), np.int32)


def search_arguments(
    patch: int, step: int, radius: int, across: Across, slices: int, grid: tuple[int, ...]
) -> dict[str, Any]:
    return {
        "geometry": (patch, step, radius, *across.numbers(slices, grid)),
        "motion": _NONE if across.motion is None else as_planes(across.motion),
    }


def units_of(groups: Groups, slices: Array | None, count: int) -> list[Array]:
    """The planes of each *unit* of `count` slices: of each slice, or of all if groups join them."""
    if groups.across.joins_slices:
        return [as_planes(slices)]
    return [as_planes(None if slices is None else slices[z]) for z in range(count)]


def group_arguments(groups: Groups, count: int) -> list[dict[str, Any]]:
    """For each unit of `count` slices."""
    slices, grid = count if groups.across.joins_slices else 1, groups.keys.shape[1:3]
    search = search_arguments(groups.patch, groups.step, groups.radius, groups.across, slices, grid)
    keys, variances = (units_of(groups, each, count) for each in (groups.keys, groups.variances))
    return [dict(search, keys=k, variances=v) for k, v in zip(keys, variances, strict=True)]
