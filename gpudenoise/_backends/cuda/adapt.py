"""Non-local means over an adaptive region."""

from ..protocol import Adapted, Window
from ..rectangles import Rect
from ..types import Array
from .device import WARP, Device, ceil_div, plane_strides
from .extend import for_kernel

_WARPS = 4  # in a block; each has one pixel, and needs much shared memory


def adapt(device: Device, slices: Array, window: Window, limits: Array, decay: float) -> Adapted:
    depth, channels, h, w = slices.shape
    wide = for_kernel(device, slices, Rect.of(slices).padded(window.reach))
    result = Adapted.empty(device.xp, slices.shape)
    device.launch(
        "adapt",
        blocks=ceil_div(depth * h * w, _WARPS),
        threads=_WARPS * WARP,
        work=window.neighbours * (channels * window.patch**2 + 100) // 4,
        args=(wide, *plane_strides(wide), depth, h, w, limits, float(decay), *result),
        PATCH=window.patch,
        RADIUS=window.radius,
        CHANNELS=channels,
    )
    return result
