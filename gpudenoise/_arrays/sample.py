"""The sample from which everything global is found: noise, range and thresholds."""

import math
import sys
from collections.abc import Sequence

import numpy as np

from .._backends.types import Array
from .axes import Axes, Box, Index, voxels
from .kinds import Sliceable, is_dask, joined

_PIXELS = 2**20  # an image up to this size is its own sample
_SIDE = 64  # of the boxes that are read from a larger one
_DEPTH = 8  # of those of a stack, whose slices are compared
_IRRATIONAL = 1.22074408460576 ** -np.arange(1.0, 4.0)  # steps of a sequence that leaves no gaps


def sample_boxes(axes: Axes, images: int = 1) -> list[tuple[int, Box]]:
    """Each with the number of its image, where several are sampled as one."""
    depth, h, w = map(len, axes.whole)
    if images * voxels(axes.whole) <= _PIXELS:
        return [(image, axes.whole) for image in range(images)]
    extent = np.array([images * depth, h, w])
    sides = np.minimum((_DEPTH if axes.has_windows else 1, _SIDE, _SIDE), extent)
    count = math.ceil(_PIXELS / sides.prod())
    places = (0.5 + np.arange(count)[:, None] * _IRRATIONAL) % 1
    corners = np.unique((places * (extent // sides)).astype(np.int64), axis=0) * sides
    boxes: list[tuple[int, Box]] = []
    for z, y, x in corners.tolist():
        image, z = divmod(z, depth)
        boxes.append(
            (image, (range(z, z + sides[0]), range(y, y + sides[1]), range(x, x + sides[2])))
        )
    return boxes


def read_sample(array: Sliceable, axes: Axes, indices: Sequence[Index]) -> Array:
    """The boxes as (B, C, h, w), of the array's own type and on its own device."""
    parts = [axes.read(array, [indices[i]], box) for i, box in sample_boxes(axes, len(indices))]
    if is_dask(array):
        parts = list(sys.modules["dask"].compute(*parts))
    return joined(parts)
