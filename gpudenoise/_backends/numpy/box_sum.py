"""Sums over a sliding square."""

from ..types import Array


def box_sum(planes: Array, size: int, step: int = 1) -> Array:
    """The sums of the size x size squares that fit, their corners `step` apart."""
    h, w = planes.shape[-2] - size + 1, planes.shape[-1] - size + 1
    columns = planes[..., :h:step, :].copy()
    for k in range(1, size):
        columns += planes[..., k : k + h : step, :]
    sums = columns[..., :w:step].copy()
    for k in range(1, size):
        sums += columns[..., k : k + w : step]
    return sums
