"""A bank of filters on every patch of a lattice."""

from ..protocol import reference_grid
from ..types import Array
from .device import ROWS, WARP, Device, count_tiles


def correlate(device: Device, slices: Array, filters: Array, step: int) -> Array:
    slices, filters = device.in_c_order(slices), device.in_c_order(filters)
    depth, channels, h, w = slices.shape
    count, patch, _ = filters.shape
    rows, columns = reference_grid(slices.shape, patch, step)
    out = device.empty(depth, channels * count, rows, columns)
    device.launch(
        "correlate",
        blocks=depth * channels * count_tiles(rows, columns, ROWS, WARP),
        work=2 * filters.size,
        args=(slices, h, w, filters, patch, step, rows, columns, out),
        FILTERS=count,
    )
    return out
