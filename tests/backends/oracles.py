"""The plainest loops for each operation, in float64, written from the papers."""

from itertools import product

import numpy as np
import pywt
from scipy.fft import dct


def mirror(i, n):
    while n > 1 and not 0 <= i < n:
        i = -i if i < 0 else 2 * (n - 1) - i
    return i if n > 1 else 0


def nlm_weights(guide, rule, variance_of=lambda p, q: 2):
    """{pixel: {displacement: weight}} for the middle slice of the slab `guide`.

    variance_of(p, q) takes two (z, y, x), which may lie outside the image.
    """
    window, (_, _, h, w) = rule.window, guide.shape
    offsets = window.displacements()
    across = range(-(window.patch // 2), window.patch // 2 + 1)
    patch = list(product(across if window.volume else [0], across, across))

    def at(z, y, x):
        return guide[z, :, mirror(y, h), mirror(x, w)].astype(float)

    def normalised(y, x):
        raw = {}
        for o in offsets:
            terms = []
            for k in patch:
                p = (len(guide) // 2 + k[0], y + k[1], x + k[2])
                q = (p[0] + o[0], p[1] + o[1], p[2] + o[2])
                terms.append((at(*p) - at(*q)) ** 2 / variance_of(p, q))
            raw[o] = np.exp(-max(np.mean(terms) - 1, 0) / (rule.decay**2 / 2))
        raw[0, 0, 0] = max(*raw.values(), rule.least_centre)
        total = sum(raw.values())
        return {o: weight / total for o, weight in raw.items()}

    half = rule.spread // 2
    own = {p: normalised(*p) for p in product(range(-half, h + half), range(-half, w + half))}
    around = list(product(range(-half, half + 1), repeat=2))
    return {
        (y, x): {o: np.mean([own[y + v, x + u][o] for v, u in around]) for o in own[y, x]}
        for y, x in np.ndindex(h, w)
    }


def weighted_mean(values, weights):
    """The mean, and the sum of squared weights."""
    _, channels, h, w = values.shape
    mean, squares = np.zeros((channels, h, w)), np.zeros((h, w))
    for (y, x), window in weights.items():
        for (dz, dy, dx), weight in window.items():
            other = values[len(values) // 2 + dz, :, mirror(y + dy, h), mirror(x + dx, w)]
            mean[:, y, x] += weight * other
            squares[y, x] += weight**2
    return mean, squares


def variance_of_difference(weights, p, q):
    """Of two weighted means of unit noise. `weights` is (side, side, H, W)."""
    side, _, h, w = weights.shape
    share = {}
    for sign, (y, x) in (1, p), (-1, q):
        for v, u in np.ndindex(side, side):
            weight = float(weights[v, u, mirror(y, h), mirror(x, w)])
            share[y + v, x + u] = share.get((y + v, x + u), 0) + sign * weight
    return sum(s**2 for s in share.values())


def nearest(guide, y, x, patch, radius, size):
    """The displacements of the nearest patches: itself first, and ties in raster order."""
    _, h, w = guide.shape
    found = []
    for dy, dx in product(range(-radius, radius + 1), repeat=2):
        if 0 <= y + dy <= h - patch and 0 <= x + dx <= w - patch:
            here = guide[:, y : y + patch, x : x + patch]
            there = guide[:, y + dy : y + dy + patch, x + dx : x + dx + patch]
            found.append((np.sum((here - there) ** 2) if dy or dx else -1, dy, dx))
    return [(dy, dx) for _, dy, dx in sorted(found)[:size]]


def _wavelet_basis(name, n):
    columns = []
    for pulse in np.eye(n):
        bands = [pulse]
        while len(bands[0]) > 1:
            bands[:1] = pywt.dwt(bands[0], name, mode="periodization")
        columns.append(np.concatenate(bands))
    basis = np.transpose(columns)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def collaborative_filter(noisy, groups, patch, wavelet, strength, pilot=None):
    """One plane. `groups` holds lists of patch corners."""
    across = (
        _wavelet_basis("bior1.5", patch) if wavelet else dct(np.eye(patch), axis=0, norm="ortho")
    )
    window = np.outer(np.kaiser(patch, 2), np.kaiser(patch, 2))
    total, weight = np.zeros(noisy.shape), np.zeros(noisy.shape)
    for corners in groups:
        where = [np.s_[y : y + patch, x : x + patch] for y, x in corners]
        transform = np.kron(_wavelet_basis("haar", len(where)), np.kron(across, across))
        spectrum = transform @ np.ravel([noisy[s] for s in where])
        if pilot is None:
            gain = 1.0 * (spectrum**2 > strength)
        else:
            power = (transform @ np.ravel([pilot[s] for s in where])) ** 2
            gain = power / (power + strength)
        gain[0] = 1
        patches = np.linalg.solve(transform, spectrum * gain).reshape(-1, patch, patch)
        for s, estimate in zip(where, patches, strict=True):
            total[s] += estimate * window / np.sum(gain**2)
            weight[s] += window / np.sum(gain**2)
    return total / weight
