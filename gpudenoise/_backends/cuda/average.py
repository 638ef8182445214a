"""Non-local means."""

from ..protocol import Average, Weighting
from ..rectangles import Rect
from ..types import Array
from .device import Device, ceil_div, count_tiles, plane_strides
from .extend import for_kernel

_TILE = 32  # pixels each way. Larger tiles waste less on margins, and need more registers.
_CHANNELS_AT_ONCE = 4  # more would share the weights further, at the price of registers
_EVEN, _MAP, _PAIRS = range(3)  # the kernel's kinds of VARIANCE


def average(
    device: Device,
    values: Array,
    guide: Array,
    rule: Weighting,
    *,
    variance: Array | None = None,
    pair_variance: Array | None = None,
    keep_squares: bool = False,
    keep_weights: bool = False,
) -> Average:
    window, guides = rule.window, guide.shape[1]
    depth, channels, h, w = values.shape
    tile = _TILE
    if window.patch > 13:
        tile //= 2  # or a thread's run of terms would spill
    if (w + tile + 2 * rule.reach) * (tile + 2 * rule.reach) >= 2**31:
        raise ValueError(f"image is too wide for the cuda backend, at {w} pixels")
    area = Rect(0, 0, ceil_div(h, tile) * tile, ceil_div(w, tile) * tile).padded(rule.reach)

    def extended(slices: Array) -> Array:
        return for_kernel(device, slices, area, depth=window.depth // 2)

    wide_values = extended(values)
    wide_guide = wide_values if guide is values else extended(guide)
    if variance is not None:
        kind, wide_variance = _MAP, extended(variance[:, None])
    elif pair_variance is not None:
        kind, wide_variance = _PAIRS, extended(pair_variance[None])
    else:
        kind, wide_variance = _EVEN, wide_guide

    mean = device.empty(*values.shape)
    squares = device.empty(depth if keep_squares else 0, h, w)
    weights = device.empty(window.neighbours + 1 if keep_weights else 0, h, w)
    terms = guides * (2 * window.depth_half + 1)
    for first_channel in range(0, channels, _CHANNELS_AT_ONCE):
        device.launch(
            "average",
            blocks=depth * count_tiles(h, w, tile, tile),
            work=window.neighbours * (100 * terms + 30 * window.patch),
            args=(
                wide_values,
                wide_guide,
                wide_variance,
                *plane_strides(wide_values),
                h,
                w,
                channels,
                first_channel,
                float(rule.decay),
                float(rule.least_centre),
                float(rule.least_weight),
                mean,
                squares,
                weights,
            ),
            TILE=tile,
            PATCH=window.patch,
            RADIUS=window.radius,
            VOLUME=window.volume,
            SPREAD=rule.spread,
            CHANNELS=min(channels - first_channel, _CHANNELS_AT_ONCE),
            GUIDES=guides,
            OWN_GUIDE=guide is values,
            VARIANCE=kind,
            GAUSSIAN=window.gaussian,
            CUT=rule.least_weight > 0,
            KEEP_SQUARES=keep_squares,
            KEEP_WEIGHTS=keep_weights,
        )
    return Average(mean, squares if keep_squares else None, weights if keep_weights else None)
