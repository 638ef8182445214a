"""What the operations on a caller's pixels take and give: `measure`, `whiten` and `restore`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .types import Array

# A scalar of the pixels' type that marks missing ones, or None. NaN and infinity always do.
Nodata: TypeAlias = np.generic | None

# In the order of pixel_of_type() in kernels/common/pixels.h.
PIXEL_TYPES = tuple(
    np.dtype(code) for code in ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")
)

# Beyond this many sigmas float32 can hardly resolve the noise. Such pixels are clipped for the
# method and get back what was clipped, so no sum of squares can overflow.
LARGEST_SCALED = 2.0**20

MEAN_SIDE = 4  # pixels that `measure` averages each way, to quieten the noise

FILL_HALVINGS = 4  # beyond about 2^this from a known pixel, `fill` gives a constant
FILL_SMOOTHINGS = 2
FILL_PERIOD = 2**FILL_HALVINGS  # tiles that start at multiples of this are filled alike
FILL_REACH = 3 * FILL_PERIOD + FILL_SMOOTHINGS


class Linear(NamedTuple):
    """The scale for noise of one level: (pixel - offset) / sigma."""

    offset: float
    sigma: float


class Curve(NamedTuple):
    """The scale for noise that follows the intensity, as two broken lines of equally many points.

    The way there maps `knots` to `values`. A denoiser estimates the mean of the scaled pixel, so
    the way back maps `mean_values` to `mean_pixels`. The algebraic inverse would darken the
    picture by a quarter of a photon.
    """

    knots: Array
    values: Array
    mean_values: Array
    mean_pixels: Array


@dataclass(frozen=True)
class Whitening:
    """Maps one image's pixels to float32 planes whose noise has variance 1.

    Methods see only such planes, so dtype, gain and offset cannot change what they do.
    """

    channels: tuple[int, ...]  # those that have noise, in rising order; the others are left alone
    scales: tuple[Linear | Curve, ...]  # one for each; or just one, if they are all equal
    rotation: Array | None = None  # (3, 3): from three scaled channels to opponent colours

    def plane_of(self, channel: int) -> int:
        return self.channels.index(channel) if len(self.scales) > 1 else 0


class Boxes(NamedTuple):
    """The parts of some slices that `measure` looks at closely."""

    corners: Array  # int32 (B, 4) on the host: z, y, x, and the channel to compare the others with
    h: int
    w: int
    skip: int  # every skip-th block of pixels is averaged, each way

    @property
    def block(self) -> tuple[int, int]:
        return min(MEAN_SIDE, self.h), min(MEAN_SIDE, self.w)

    @property
    def grid(self) -> tuple[int, int]:
        """The rows and columns of means in each box."""
        block_h, block_w = self.block
        rows = (self.h - block_h) // (block_h * self.skip) + 1
        columns = (self.w - block_w) // (block_w * self.skip) + 1
        return rows, columns


NO_BOXES = Boxes(np.empty((0, 4), np.int32), 1, 1, 1)  # for finding holes alone


class Measured(NamedTuple):
    """On the host."""

    means: Array  # (B, C, rows, columns) of `float_type`; NaN where a block has a missing pixel
    unlike: Array  # bool (B, C): whether it differs from a known pixel of the box's reference
    holes: Array  # bool (Z,): whether any pixel of the slice is missing, in a box or not


def float_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    """The narrowest that holds such pixels."""
    narrow = dtype.itemsize <= 2 or (dtype.kind, dtype.itemsize) == ("f", 4)
    return np.float32 if narrow else np.float64


def nodata_bits(nodata: Nodata, dtype: np.dtype[Any]) -> int:
    """As the kernels take it: in the low bytes of a signed 64-bit integer."""
    if nodata is None:
        return 0
    return int(np.array(nodata, dtype).view(f"i{dtype.itemsize}"))


def whitening_table(whitenings: Sequence[Whitening], channels: int) -> Array:
    """As kernels/common/whitening.h reads it: a row for each image, and then their curves."""
    rows: list[float] = []
    curves: list[Array] = []
    end = len(whitenings) * (9 + 5 * channels)
    for whitening in whitenings:
        rows += [0.0] * 9 if whitening.rotation is None else whitening.rotation.ravel().tolist()
        for channel in range(channels):
            if channel not in whitening.channels:
                rows += [-1, 0, 0, 0, 0]
                continue
            plane = whitening.plane_of(channel)
            scale = whitening.scales[plane]
            if isinstance(scale, Linear):
                rows += [plane, scale.offset, scale.sigma, 0, 0]
            else:
                rows += [plane, 0, 0, end, len(scale.knots)]
                curves += scale
                end += len(scale) * len(scale.knots)
    return np.concatenate([np.array(rows, np.float64), *curves])
