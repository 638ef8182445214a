"""Support-agnostic Bayesian matching pursuit. See kernels/common/pursuit.h."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..protocol import MOST_ATOMS, Dictionary, Pursuit, reference_grid
from ..rectangles import cut
from ..types import Array

CUTOFF = 4
LEAST_NORM = 0.02
NOISE_ENERGY = 2
FULL_ACTIVITY = 65535

_TILE = 32  # patches along each side


def centred_patches(plane: Array, patch: int) -> Array:
    patches = sliding_window_view(plane, (patch, patch))
    patches = patches.reshape(*patches.shape[:2], -1)
    patches = patches - patches[..., patch**2 // 2, None]
    return patches - patches.mean(axis=-1, keepdims=True)


def pursue(
    plane: Array, dictionary: Dictionary, prior: float, shared: Array | None = None
) -> Pursuit:
    patch, grid = dictionary.patch, reference_grid(plane.shape, dictionary.patch, 1)
    result = Pursuit(np.empty((*grid, MOST_ATOMS), np.int32), np.zeros_like(plane))
    for refs in cut(grid, _TILE, _TILE):
        area = refs.pixels(patch, 1).slices
        patches = centred_patches(plane[area], patch).reshape(-1, patch**2)
        priors = np.full((len(patches), len(dictionary.atoms)), prior, np.float32)
        if shared is not None:
            priors += shared[refs.slices[1:]].reshape(priors.shape)
        atoms, activities, coefficients = _sabmp(
            patches @ dictionary.columns, dictionary.gram, priors
        )
        entries = (activities * FULL_ACTIVITY + 0.5).astype(np.int32) << 8 | atoms
        result.supports[refs.slices[1:]] = entries.reshape(refs.h, refs.w, -1)

        residuals = patches - np.einsum("nk,nkp->np", coefficients, dictionary.atoms[atoms])
        noise, energy = NOISE_ENERGY * patch**2, np.square(residuals).sum(axis=1, keepdims=True)
        residuals *= noise / np.maximum(energy, noise)
        for (v, u), values in zip(np.ndindex(patch, patch), residuals.T, strict=True):
            result.removed[area][v : v + refs.h, u : u + refs.w] += values.reshape(refs.h, refs.w)
    return result


def _sabmp(products: Array, gram: Array, priors: Array) -> tuple[Array, Array, Array]:
    """Each patch's atoms in the order chosen, with their activities and coefficients."""
    count, size = products.shape
    atoms, z = np.zeros((count, MOST_ATOMS), np.int32), np.zeros((count, MOST_ATOMS), np.float32)
    scores = np.full((count, MOST_ATOMS + 1), -np.inf, np.float32)
    scores[:, 0] = 0
    triangle = np.tile(np.eye(MOST_ATOMS, dtype=np.float32), (count, 1, 1))
    overlaps = np.zeros((count, MOST_ATOMS, size), np.float32)
    norms, odds = np.tile(gram.diagonal(), (count, 1)), np.log(priors / (1 - priors))

    live = np.arange(count)  # the patches whose search goes on
    for k in range(MOST_ATOMS):
        gains = np.square(products[live]) / (2 * np.maximum(norms[live], LEAST_NORM)) + odds[live]
        gains[norms[live] <= LEAST_NORM] = -np.inf
        score = scores[live, k] + gains.max(axis=1)
        goes_on = score >= scores[live].max(axis=1) - CUTOFF
        live, atom = live[goes_on], gains.argmax(axis=1)[goes_on]
        scale, earlier = norms[live, atom] ** -0.5, overlaps[live, :k, atom]
        q = (gram[atom] - np.einsum("nk,nkm->nm", earlier, overlaps[live, :k])) * scale[:, None]
        atoms[live, k], scores[live, k + 1] = atom, score[goes_on]
        z[live, k], overlaps[live, k] = products[live, atom] * scale, q
        triangle[live, : k + 1, k] = overlaps[live, : k + 1, atom]
        products[live] -= z[live, k, None] * q
        norms[live] -= q * q

    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    activities = np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1] / weights.sum(axis=1, keepdims=True)
    return atoms, activities, np.linalg.solve(triangle, (activities * z)[..., None])[..., 0]
