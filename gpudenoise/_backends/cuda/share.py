"""Mean activities of similar patches."""

from ..protocol import Dictionary, reference_grid
from ..types import Array
from .device import ROWS, Device, ceil_div


def share(
    device: Device, plane: Array, supports: Array, dictionary: Dictionary, radius: int, trust: float
) -> Array:
    plane, supports = device.in_c_order(plane), device.in_c_order(supports)
    side = 2 * radius + 1
    rows, columns = reference_grid(supports.shape[:2], side, 1)
    out = device.empty(rows, columns, len(dictionary.atoms))
    device.launch(
        "share",
        blocks=ceil_div(rows * columns, ROWS),  # a warp to a patch
        work=side**2 * dictionary.patch**2,
        args=(plane, plane.shape[1], supports, radius, float(trust), rows, columns, out),
        PATCH=dictionary.patch,
        ATOMS=len(dictionary.atoms),
    )
    return out
