"""How patches and groups reach across the slices of a volume, or the frames of a video."""

import math
from dataclasses import dataclass, field

import numpy as np

from .types import Array


@dataclass(frozen=True)
class Across:
    """The defaults keep every slice to itself.

    References lie in *layers*, `step` slices apart, and the last layer ends on the last slice. A
    reference's own slice is searched as far as in a single image. Each other one of `slices` is
    searched within `radius`, which is no larger, of where `motion` leads.

    `motion` is int32 (layers, block rows, block columns, len(slices), 2): a (dy, dx) for each
    square of `block` x `block` references. It is 0 in their own slice.
    """

    depth: int = 1  # of a patch
    step: int = 1
    slices: range = range(1)  # counted from the reference's
    radius: int = 0
    block: int = 0
    motion: Array | None = field(default=None, compare=False)
    farthest: int = 0  # the largest size of any of those

    @property
    def joins_slices(self) -> bool:
        return self.depth > 1 or self.slices != range(1)

    def layers(self, count: int) -> Array:
        """The first slice of each, in a stack of `count`; on the host."""
        layers = math.ceil((count - self.depth) / self.step) + 1
        return np.minimum(np.arange(layers) * self.step, count - self.depth)

    def numbers(self, slices: int, grid: tuple[int, ...]) -> tuple[int, ...]:
        """The fields of kernels/common/across.h, for a stack and its grid of references."""
        block = 0 if self.motion is None else self.block
        searches = self.slices.start, len(self.slices), self.radius
        return self.depth, self.step, *searches, block, slices, *grid


APART = Across()
