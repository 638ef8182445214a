"""To half resolution."""

from ..rectangles import Rect
from ..types import Array
from .extend import extend


def halve(slices: Array) -> Array:
    h, w = slices.shape[-2:]
    even = extend(slices, Rect(0, 0, h + h % 2, w + w % 2))
    rows = even[..., ::2, :] + even[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) * 0.5
