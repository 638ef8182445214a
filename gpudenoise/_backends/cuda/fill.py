"""Filling holes, with a launch for each level of the pyramid."""

from ..pixels import FILL_HALVINGS, FILL_SMOOTHINGS
from ..types import Array
from .device import Device, ceil_div, row_blocks

_SPLIT, _PULL, _TOP, _PUSH, _SMOOTH = range(5)  # the steps of kernels/cuda/fill.cu


def fill(device: Device, planes: Array) -> Array:
    planes = device.in_c_order(planes)
    count = planes.shape[0] * planes.shape[1]

    def run(step: int, given: Array, other: Array, h: int, w: int) -> Array:
        is_level = step in (_SPLIT, _PULL)
        out = device.empty(2 * count if is_level else count, h, w)
        device.launch(
            "fill",
            blocks=row_blocks(count if step == _SPLIT else len(out), h, w),
            work=100,
            args=(step, given, other, *other.shape[-2:], out, h, w),
        )
        return out

    h, w = planes.shape[-2:]
    levels = [run(_SPLIT, planes, planes, h, w)]
    for n in range(1, FILL_HALVINGS + 1):
        levels.append(run(_PULL, planes, levels[-1], ceil_div(h, 2**n), ceil_div(w, 2**n)))
    means = run(_TOP, levels[-1], planes, *levels[-1].shape[-2:])
    for level in reversed(levels[:-1]):
        means = run(_PUSH, level, means, *level.shape[-2:])
    for _ in range(FILL_SMOOTHINGS):
        means = run(_SMOOTH, planes, means, h, w)
    return means.reshape(planes.shape)
