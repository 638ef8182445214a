"""The operations that every method is written over.

Arrays are float32 and belong to the backend's `xp`, unless said to be on the host. *Slices*
are (Z, C, H, W): Z independent images, or one volume, scaled so that their noise has variance 1.
*Pixels* have that shape too, but are the caller's own: of any integer or float type. Inputs may
have any strides. Beyond its edges an image is mirrored (NumPy's "reflect"), unless an operation
says otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from .across import APART, Across
from .blocks import Described
from .pixels import Boxes, Measured, Nodata, Whitening
from .rectangles import Rect
from .types import Array, ArrayModule

LEAST_VARIANCE = 1e-6  # as in kernels/common/weights.h
NO_KEY = 2**31 - 1  # as in kernels/common/keys.h
MOST_ATOMS = 14  # in a support; as in kernels/common/pursuit.h

# The plain centre weight is the largest of the others, but at least this. So a pixel that is like
# none of its neighbours, a star say, stays as it is and is not averaged with the least unlike.
LEAST_CENTRE = 1e-6  # as in kernels/common/weights.h


@dataclass(frozen=True)
class Window:
    """Patches, compared over a square of displacements; in a volume, cubes of both.

    An even patch is the next odd one without its first row, column and slice.
    """

    patch: int
    radius: int
    volume: bool = False
    gaussian: bool = False  # `average` weighs an odd patch's pixels by one of sigma (patch - 1) / 4

    @property
    def reach(self) -> int:
        return self.radius + self.patch // 2

    @property
    def depth_half(self) -> int:
        return self.patch // 2 if self.volume else 0

    @property
    def depth_radius(self) -> int:
        return self.radius if self.volume else 0

    @property
    def depth(self) -> int:
        """How many slices bear on one: a *slab*, with that slice in the middle."""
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
    least_weight: float = 0.0  # a neighbour with less gets 0

    @property
    def reach(self) -> int:
        """How far off in the plane a pixel can be, and still bear on the result."""
        return self.window.reach + self.spread // 2


class Average(NamedTuple):
    mean: Array  # (Z, C, H, W)
    squares: Array | None  # (Z, H, W): the sum of squared weights, or `mean`'s variance; if asked
    weights: Array | None  # ((2 radius + 1)^2, H, W) in raster order, if asked for


class Adapted(NamedTuple):
    uniform: Array  # (Z, C, H, W): the mean with the Uniform patch kernel
    box: Array  # and with the Box kernel
    sizes: Array  # (Z, H, W): the neighbours in each region

    @staticmethod
    def empty(xp: ArrayModule, shape: tuple[int, ...]) -> "Adapted":
        depth, _, h, w = shape
        uniform, box = xp.empty((2, *shape), np.float32)
        return Adapted(uniform, box, xp.empty((depth, h, w), np.float32))


@dataclass(frozen=True)
class Groups:
    """The patches of each reference; reference (i, j) has its corner at (i step, j step).

    `keys` is int32 (Z, rows, columns, K), as `match` returns it. Its displacements count in units
    of `spacing` pixels. `sizes` is int32 (Z, rows, columns): how many of each group to use, a power
    of two. `variances`, of that shape too, scales the noise of each group. Where groups go `across`
    slices, Z counts their layers. With a `parity`, only some references are used: see stagger.py.
    """

    keys: Array
    patch: int
    step: int
    radius: int
    spacing: int = 1
    sizes: Array | None = None
    variances: Array | None = None
    across: Across = APART
    parity: int | None = None

    @property
    def reach(self) -> int:
        """How far in the plane a patch may lie from its reference."""
        return max(self.radius * self.spacing, self.across.farthest + self.across.radius)

    @property
    def place_bits(self) -> int:
        """How many of a key's lower bits are not its distance."""
        return place_bits(self.radius, self.across)

    @property
    def distances(self) -> Array:
        """The sums of squared differences, from the upper bits of the keys."""
        return (self.keys & -(1 << self.place_bits)).view(np.float32)


class Regressed(NamedTuple):
    estimate: Array  # of the clean slices
    current: Array  # the same, with some of the noise left for the next round


class Dictionary(NamedTuple):
    """Atoms of mean 0 and norm 1, and then some of all zeros up to a multiple of 32."""

    patch: int
    atoms: Array  # (M, patch^2)
    columns: Array  # its transpose
    gram: Array  # (M, M)


class Pursuit(NamedTuple):
    supports: Array  # int32 (rows, columns, MOST_ATOMS); see kernels/common/pursuit.h
    removed: Array  # (H, W): patch minus estimate, summed over the patches that cover a pixel


def key_bits(radius: int) -> int:
    """The bits that a key spends on each of dy and dx; see kernels/common/keys.h."""
    return (2 * radius).bit_length()


def place_bits(radius: int, across: Across) -> int:
    """And those that it spends on them and its slice together."""
    return 2 * key_bits(radius) + (len(across.slices) - 1).bit_length()


def reference_grid(shape: tuple[int, ...], patch: int, step: int) -> tuple[int, int]:
    return (shape[-2] - patch) // step + 1, (shape[-1] - patch) // step + 1


@cache
def kaiser_window(patch: int) -> Array:
    """One axis of the window that tapers patches as they are aggregated, on the host."""
    return np.kaiser(patch, 2.0).astype(np.float32)


class Backend(Protocol):
    name: str
    xp: ArrayModule

    def free_memory(self) -> int:
        """The bytes that new arrays may take."""

    # The work on pixels around a method.

    def measure(self, pixels: Array, nodata: Nodata, boxes: Boxes) -> Measured:
        """Statistics of some boxes, and which slices have holes. A GPU is waited for once."""

    def describe(self, pixels: Array, nodata: Nodata, corners: Array) -> Described:
        """The 8x8 blocks at these corners: int32 (N, 3) on the host, of z, y and x.

        Three channels get their opponent planes too. A GPU is waited for once.
        """

    def whiten(self, pixels: Array, nodata: Nodata, whitenings: Sequence[Whitening]) -> Array:
        """The pixels as slices, with NaN for those that are missing. A rotation spreads that.

        There is one whitening for each slice, or one for all. They differ only in their numbers.
        """

    def fill(self, planes: Array) -> Array:
        """Slices whose NaNs have taken the means of the nearest known pixels, and make no edge."""

    def despike(
        self, slices: Array, onto: Array | None = None, rotations: Array | None = None
    ) -> Array:
        """Each spike takes the middle of its neighbours' range, less their highest and lowest.

        With `onto`, it is the other way round: that array, with the spikes of `slices` put in.
        `rotations` is (Z or 1, 3, 3) on the host: the planes are then opponent colours, and spikes
        are sought in the channels that these were made from.
        """

    def restore(
        self,
        pixels: Array,
        nodata: Nodata,
        whitenings: Sequence[Whitening],
        noisy: Array,
        clean: Array,
        out: Array,
    ) -> None:
        """Fills `out` with the pixels, changed as their slices were from `noisy` to `clean`.

        Only the change is scaled back, so precision does not depend on brightness. Sums are rounded
        and saturated. Missing pixels stay as they are, and so do those with no change. No other
        pixel lands on `nodata`.
        """

    # What methods are made of.

    def extend(self, slices: Array, rect: Rect, depth: int = 0) -> Array:
        """A rectangle that may reach beyond the image, with `depth` more slices at each end.

        It may be a view.
        """

    def blend(self, first: Array, second: Array, share: float) -> Array:
        """The slices first + (second - first) * share."""

    def halve(self, slices: Array) -> Array:
        """Sums of 2x2 pixels, over 2: the signal doubles, and white noise keeps its variance."""

    def enlarge(
        self,
        coarse: Array,
        size: tuple[int, ...],
        *,
        less: Array | None = None,
        share: float = 1.0,
        base: Array | None = None,
    ) -> Array:
        """The way back from `halve`, to the last two of `size`: base + share * (coarse - less).

        Each way, a pixel takes 3/4 of the nearest coarse one, and 1/4 of the next.
        """

    def average(
        self,
        values: Array,
        guide: Array,
        rule: Weighting,
        *,
        variance: Array | None = None,
        pair_variance: Array | None = None,
        keep_squares: bool = False,
        keep_weights: bool = False,
    ) -> Average:
        """The weighted mean of the slices `values`, with distances measured on those of `guide`.

        The variance of a difference is 2; or the sum of the two pixels' `variance` (Z, H, W); or
        `pair_variance`, from the operation of that name. The last, and `keep_weights`, need Z = 1.
        """

    def pair_variance(self, weights: Array, squares: Array, radius: int) -> Array:
        """The exact variance of mean(p) - mean(p + o) after an `average`, at least LEAST_VARIANCE.

        There is one plane for each o in the second half of the displacements within `radius`.
        """

    def adapt(self, slices: Array, window: Window, limits: Array, decay: float) -> Adapted:
        """Means over an adaptive region, with weights exp(-2 d / decay^2).

        d is half the mean squared difference of two patches. The region is the L nearest under the
        Uniform kernel, with their ties. L grows from 1 until the sample variance of the L nearest
        would pass limits[L - 1]. The Box kernel is the mean of the uniform ones from 3 x 3 up.
        """

    def correlate(self, slices: Array, filters: Array, step: int) -> Array:
        """Each of `filters` (F, P, P) on the patches that fit, `step` apart: (Z, C F, ., .)."""

    def match(
        self,
        guide: Array,
        patch: int,
        step: int,
        radius: int,
        size: int,
        area: Rect | None = None,
        across: Across = APART,
        parity: int | None = None,
    ) -> Array:
        """The sorted keys of the `size` patches nearest to each reference, itself first.

        The distance is the sum of squared differences over the patch and all channels. Candidates
        lie inside the image, and each reference must have at least `size`. With an `area` whose
        corner is (0, 0), the image is extend(guide, area).

        A reference whose slices all lie outside the stack gets NO_KEY. So may one that `parity`
        leaves out.
        """

    def shrink(
        self,
        noisy: Array,
        groups: Groups,
        spectrum: Array,
        *,
        wavelet: bool,
        strength: float,
        pilot: Array | None = None,
        in_mean: float = 1.0,
    ) -> Array:
        """Collaborative filtering of each plane. The references must cover every pixel.

        Patches are transformed by bior1.5 (`wavelet`) or the DCT, and groups by Haar. `spectrum`
        (Z, C, P, P) is the noise's variance v in each 2-D coefficient. With a `pilot` the gain is
        p^2 / (p^2 + strength v); without, 1 where a coefficient's square is over strength v, and
        else 0. A group's mean has gain 1. Its weight is 1 / sqrt(sum(v gain^2)). A group's own
        variance multiplies v in the gains, and divides the weight. `in_mean` multiplies the
        strength for the mean of a group's patches, which is the first row of Haar's transform.

        Across slices, patches are 4 or 8 pixels wide. They may be 2 or 4 deep, and take the DCT
        that way too. Those slices have one `spectrum`.
        """

    def regress(
        self, noisy: Array, current: Array, pilot: Array, groups: Groups, target: float
    ) -> Regressed:
        """A round of LIChI on each plane, as kernels/common/regression.h tells it.

        `target` is the share of the noise to leave. Patches are 4 to 7 pixels wide, or 4 wide and
        3 deep. Groups are whole, of 16, 32 or 64, with a spacing of 1.
        """

    def pursue(
        self, plane: Array, dictionary: Dictionary, prior: float, shared: Array | None = None
    ) -> Pursuit:
        """SABMP on every patch that fits in `plane` (H, W), as kernels/common/pursuit.h tells it.

        An atom's prior is `prior`, plus its entry in `shared` (rows, columns, M).
        """

    def share(
        self, plane: Array, supports: Array, dictionary: Dictionary, radius: int, trust: float
    ) -> Array:
        """`trust` times the mean activities of each patch's neighbours within an even `radius`.

        It is (rows - 2 radius, columns - 2 radius, M): only for patches that have them all.
        """
