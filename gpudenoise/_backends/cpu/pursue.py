"""Support-agnostic Bayesian matching pursuit, over tiles of patches."""

import numpy as np

from ..protocol import MOST_ATOMS, Dictionary, Pursuit, reference_grid
from ..rectangles import Rect, cut
from ..types import Array
from .processor import Processor, as_planes

_TILE = (32, 72)  # in patches


def pursue(
    cpu: Processor, plane: Array, dictionary: Dictionary, prior: float, shared: Array | None = None
) -> Pursuit:
    grid = reference_grid(plane.shape, dictionary.patch, 1)
    image, priors = as_planes(plane), as_planes(shared)
    supports, tiles = np.empty((*grid, MOST_ATOMS), np.int32), cut(grid, *_TILE)
    parts: dict[Rect, Array] = {}

    def work(_: int, tile: Rect) -> None:
        area = tile.pixels(dictionary.patch, 1)
        parts[tile] = np.empty((1, area.h, area.w), np.float32)
        cpu.kernels.pursue(
            image=image,
            patch=dictionary.patch,
            atoms=as_planes(dictionary.atoms),
            columns=as_planes(dictionary.columns),
            gram=as_planes(dictionary.gram),
            prior=prior,
            shared=priors,
            supports=supports,
            removed=parts[tile],
            refs=tile,
        )

    cpu.each_tile(work, 1, tiles)
    removed = np.zeros(plane.shape, np.float32)
    for tile in tiles:  # in a fixed order, since they overlap
        removed[tile.pixels(dictionary.patch, 1).slices] += parts[tile][0]
    return Pursuit(supports, removed)
