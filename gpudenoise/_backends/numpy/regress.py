"""Ridge regression within groups, as kernels/common/regression.h tells it."""

import numpy as np

from ..protocol import Groups, Regressed
from ..types import Array
from .batches import batches

RIDGE_FLOOR = 2e-6


def regress(noisy: Array, current: Array, pilot: Array, groups: Groups, target: float) -> Regressed:
    pixels, size = groups.across.depth * groups.patch**2, groups.keys.shape[-1]
    sums, identity = np.zeros((3, *noisy.shape), np.float32), np.eye(pixels, dtype=np.float32)
    for batch in batches(groups, noisy.shape):
        variances = batch.variances
        for c in range(noisy.shape[1]):
            Y, Z, X = (batch.patches(slices[:, c]) for slices in (noisy, current, pilot))
            C, D = (part - part.mean(axis=1, keepdims=True) for part in (X - X[:, :1], Z - X))
            left = np.maximum(1 - (Y - Z).std(axis=(1, 2)) / np.sqrt(variances), target + 1e-3)
            ridge = pixels * left**2 * variances + RIDGE_FLOOR * np.square(C).sum(axis=(1, 2))
            ridge, across = ridge[:, None, None], C.swapaxes(1, 2)
            V = C @ np.linalg.inv(across @ C + ridge * identity)
            noise_left = np.maximum((V * (C - ridge * V)).sum(axis=2, keepdims=True), 0)
            weights = 1 / (1 / size + noise_left)
            removed = weights * (D - V @ (across @ D - ridge * identity))
            removed_in_part = removed * (1 - target / left)[:, None, None]
            for total, terms in zip(sums, (removed, removed_in_part, weights), strict=True):
                batch.add(total[:, c], terms)
    return Regressed(*(current - sums[:2] / sums[2]))
