"""The operations that every method is written over.

Arrays are float32 and belong to the backend's `xp`. Planes are (C, H, W), scaled so that their
noise has variance 1. Beyond its edges an image is mirrored (NumPy's "reflect"), except in `match`.

A *slab* is (Z, C, H, W): the slices of a volume that one output slice depends on, with that slice
in the middle. An image is a slab with Z = 1.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

Array: TypeAlias = Any  # a NumPy or a CuPy array

LEAST_VARIANCE = 1e-6  # as in kernels/common/weights.h


@dataclass(frozen=True)
class Window:
    """Odd patches, compared over a square of displacements; in a volume, cubes of both."""

    patch: int
    radius: int
    volume: bool = False

    @property
    def depth_half(self) -> int:
        return self.patch // 2 if self.volume else 0

    @property
    def depth_radius(self) -> int:
        return self.radius if self.volume else 0

    @property
    def slices(self) -> int:
        return 1 + 2 * (self.depth_half + self.depth_radius)

    @property
    def neighbours(self) -> int:
        """How many displacements there are, without (0, 0, 0)."""
        return (2 * self.depth_radius + 1) * (2 * self.radius + 1) ** 2 - 1

    def displacements(self) -> list[tuple[int, int, int]]:
        """Every (dz, dy, dx) but (0, 0, 0), in raster order. The second half negates the first."""
        across = range(-self.radius, self.radius + 1)
        deep = range(-self.depth_radius, self.depth_radius + 1)
        return [(z, y, x) for z in deep for y in across for x in across if z or y or x]


@dataclass(frozen=True)
class Weighting:
    """The weight of a neighbour is exp(-max(d - 1, 0) / (decay^2 / 2)).

    d is the mean, over patch and channels, of the squared difference over its variance. The centre
    gets the largest of the other weights, and at least `least_centre`. Weights are normalised, and
    then averaged over the `spread` x `spread` pixels around: 1 is pixelwise.
    """

    window: Window
    spread: int
    decay: float
    least_centre: float

    @property
    def reach(self) -> int:
        """How far off in the plane a pixel can be, and still bear on the result."""
        return self.window.radius + self.window.patch // 2 + self.spread // 2


class Average(NamedTuple):
    mean: Array  # (C, H, W)
    squares: Array  # (H, W): the sum of squared weights, which is the variance of `mean`
    weights: Array | None  # ((2 radius + 1)^2, H, W) in raster order, if asked for


@dataclass(frozen=True)
class Groups:
    """The patches of each reference; reference (i, j) has its corner at (i step, j step).

    `keys` is int32 (rows, columns, K), as `match` returns it. Its displacements count in units of
    `spacing` pixels. `sizes` is int32 (rows, columns): how many of each group to use, a power of
    two. None uses all.
    """

    keys: Array
    patch: int
    step: int
    radius: int
    spacing: int = 1
    sizes: Array | None = None


def key_bits(radius: int) -> int:
    """The bits that a key spends on each of dy and dx; see kernels/common/keys.h."""
    return (2 * radius).bit_length()


def reference_grid(shape: tuple[int, ...], patch: int, step: int) -> tuple[int, int]:
    return (shape[-2] - patch) // step + 1, (shape[-1] - patch) // step + 1


def kaiser_window(patch: int) -> Array:
    """One axis of the window that tapers patches as they are aggregated, on the host."""
    return np.kaiser(patch, 2.0).astype(np.float32)


class Backend(Protocol):
    name: str
    xp: Any

    def average(
        self,
        values: Array,
        guide: Array,
        rule: Weighting,
        *,
        variance: Array | None = None,
        pair_variance: Array | None = None,
        keep_weights: bool = False,
    ) -> Average:
        """The weighted mean of the slab `values`, with distances measured on the slab `guide`.

        The variance of a difference is 2; or the sum of the two pixels' `variance` (Z, H, W); or
        `pair_variance`, from the operation of that name. The last, and `keep_weights`, are not for
        volumes.
        """

    def pair_variance(self, first: Average, first_radius: int, radius: int) -> Array:
        """The exact variance of first.mean(p) - first.mean(p + o), at least LEAST_VARIANCE.

        There is one plane for each o in the second half of the displacements within `radius`.
        """

    def match(self, guide: Array, patch: int, step: int, radius: int, size: int) -> Array:
        """The sorted keys of the `size` patches nearest to each reference, itself first.

        The distance is the sum of squared differences over the patch and all planes. Candidates lie
        inside the image, and each reference must have at least `size`.
        """

    def shrink(
        self,
        noisy: Array,
        groups: Groups,
        *,
        wavelet: bool,
        strength: float,
        pilot: Array | None = None,
    ) -> Array:
        """Collaborative filtering of each plane. The references must cover every pixel.

        Patches are transformed by bior1.5 (`wavelet`) or the DCT, and groups by Haar. With a
        `pilot` the gain is p^2 / (p^2 + strength); without, 1 where a coefficient's square is over
        `strength`, and else 0. A group's mean has gain 1. Its weight is 1 / sum(gain^2).
        """
