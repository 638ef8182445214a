"""The sharing of activities. kernels/common/pursuit.h explains it and the constants."""

import numpy as np

from ..borders import inset
from ..protocol import Dictionary, Window, reference_grid
from ..rectangles import cut
from ..types import Array
from .pursue import FULL_ACTIVITY, centred_patches

NEIGHBOUR_STEP = 2
NORM_FLOOR = 4
TOLERANCE = 1.2
LARGEST_WEIGHT = 32

_TILE = 64  # patches along each side


def share(
    plane: Array, supports: Array, dictionary: Dictionary, radius: int, trust: float
) -> Array:
    patch, size = dictionary.patch, len(dictionary.atoms)
    grid = reference_grid(supports.shape[:2], 2 * radius + 1, 1)
    result = np.empty((*grid, size), np.float32)
    for refs in cut(grid, _TILE, _TILE):
        around = refs.pixels(2 * radius + 1, 1)
        pixels, entries = plane[around.pixels(patch, 1).slices], supports[around.slices[1:]]
        activities = np.zeros((around.h, around.w, size), np.float32)
        y, x, _ = np.indices(entries.shape)
        np.add.at(activities, (y, x, entries & 255), (entries >> 8) / FULL_ACTIVITY)
        patches = centred_patches(pixels, patch)
        scales = (np.square(patches).sum(axis=-1) + NORM_FLOOR * patch**2) ** -0.5
        normalised = np.moveaxis(patches * scales[..., None], -1, 0).copy()

        sums = activities[radius:-radius, radius:-radius].copy()
        total = np.ones((refs.h, refs.w), np.float32)
        steps = np.array(Window(1, radius // NEIGHBOUR_STEP).displacements())
        for _, dy, dx in steps * NEIGHBOUR_STEP:
            apart = inset(normalised, radius) - inset(normalised, radius, dy, dx)
            noise = (inset(scales, radius) ** 2 + inset(scales, radius, dy, dx) ** 2) * patch**2
            ratio = np.einsum("pyx,pyx->yx", apart, apart) / (TOLERANCE * noise)
            weight = (ratio <= 1) * np.maximum(ratio, LARGEST_WEIGHT**-2) ** -0.5
            sums += weight[..., None] * activities[radius + dy :, radius + dx :][: refs.h, : refs.w]
            total += weight
        result[refs.slices[1:]] = sums * (trust / total[..., None])
    return result
