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


def _patches_at(corners, patch, depth):
    """Corners are (y, x) in a plane, or (z, y, x) in a stack."""
    sides = (depth, patch, patch)[-len(corners[0]) :]
    return [tuple(slice(a, a + n) for a, n in zip(c, sides, strict=True)) for c in corners], sides


def collaborative_filter(noisy, groups, patch, wavelet, strength, pilot, noise, depth=1, in_mean=1):
    """One channel. `groups` holds lists of patch corners.

    `noise` is each group's variance, and the patches' spectrum. Weights are the roots of BM3D's.
    """
    across = (
        _wavelet_basis("bior1.5", patch) if wavelet else dct(np.eye(patch), axis=0, norm="ortho")
    )
    through = dct(np.eye(depth), axis=0, norm="ortho")
    window = np.outer(np.kaiser(patch, 2), np.kaiser(patch, 2))
    total, weight = np.zeros(noisy.shape), np.zeros(noisy.shape)
    for corners, scale in zip(groups, noise[0], strict=True):
        variance = scale * np.tile(noise[1].ravel(), len(corners) * depth)
        where, sides = _patches_at(corners, patch, depth)
        transform = np.kron(
            _wavelet_basis("haar", len(where)), np.kron(through, np.kron(across, across))
        )
        spectrum = transform @ np.ravel([noisy[s] for s in where])
        limit = strength * variance
        limit[: depth * patch**2] *= in_mean
        if pilot is None:
            gain = 1.0 * (spectrum**2 > limit)
        else:
            power = (transform @ np.ravel([pilot[s] for s in where])) ** 2
            gain = power / (power + limit)
        gain[0] = 1
        share = window / np.sqrt(scale * np.sum(variance * gain**2))
        patches = np.linalg.solve(transform, spectrum * gain).reshape(-1, *sides)
        for s, estimate in zip(where, patches, strict=True):
            total[s] += estimate * share
            weight[s] += share
    return total / weight


def adaptive_means(image, patch, radius, limits, decay):
    """For (C, H, W): the means under the Uniform and the Box kernel, and the regions' sizes."""
    half, reach = patch // 2, radius + patch // 2
    wide = np.pad(image.astype(float), ((0, 0), (reach, reach), (reach, reach)), "reflect")
    nested = [
        np.pad(np.full((2 * k + 1,) * 2, (2 * k + 1) ** -2.0), half - k) for k in range(1, half + 1)
    ]
    offsets = [o for o in np.ndindex(2 * radius + 1, 2 * radius + 1) if o != (radius, radius)]
    means, sizes = np.zeros((2, *image.shape)), np.zeros(image.shape[1:])
    for y, x in np.ndindex(sizes.shape):
        own, *others = (
            wide[:, y + v :, x + u :][:, :patch, :patch] for v, u in [(radius, radius), *offsets]
        )
        flat, peaked = (
            np.array([np.sum(kernel * (own - other) ** 2) / 2 / len(image) for other in others])
            for kernel in (nested[-1], np.mean(nested, axis=0))
        )
        order, size = np.argsort(flat), 1
        while size < len(order) and np.var(flat[order[: size + 1]], ddof=1) <= limits[size]:
            size += 1
        region = np.flatnonzero(flat <= flat[order[size - 1]] * (1 + 1e-9))
        sizes[y, x] = len(region)
        for mean, distances in zip(means, (flat, peaked), strict=True):
            weights = np.exp(-2 * distances[region] / decay**2)
            values = [others[i][:, half, half] for i in region] + [own[:, half, half]]
            mean[:, y, x] = np.average(values, axis=0, weights=[*weights, max(*weights, 1e-6)])
    return *means, sizes


def lichi_round(noisy, current, pilot, groups, patch, target, variances, depth=1):
    """One channel: the new estimate and the new current image."""
    totals, weight = np.zeros((2, *noisy.shape)), np.zeros(noisy.shape)
    for corners, variance in zip(groups, variances, strict=True):
        where, sides = _patches_at(corners, patch, depth)
        Y, Z, X = (np.array([a[s].ravel() for s in where], float) for a in (noisy, current, pilot))
        t, C = max(1 - np.std(Y - Z) / variance**0.5, target + 1e-3), X - X.mean(axis=0)
        ridge = C.shape[1] * t**2 * variance * np.eye(C.shape[1])
        T = 1 / len(where) + C @ np.linalg.solve(C.T @ C + ridge, C.T)
        for i, s in enumerate(where):
            share = 1 / max(T[i] @ T[i], 1 / len(where))
            new = T[i] @ Z, (1 - target / t) * T[i] @ Z + target / t * Z[i]
            totals[:, *s] += share * np.reshape(new, (2, *sides))
            weight[s] += share
    return totals / weight


def posterior(patch, atoms, priors, supports):
    """The posterior mean of a patch over these supports, and each atom's activity."""
    fits, scores = [], []
    for support in map(list, supports):
        fits.append(atoms[support].T @ np.linalg.pinv(atoms[support].T) @ patch)
        odds = np.log(priors[support] / (1 - priors[support])).sum()
        scores.append(odds - np.sum((patch - fits[-1]) ** 2) / 2)
    weights = np.exp(scores - np.max(scores))
    held = [np.isin(np.arange(len(atoms)), support) for support in supports]
    return np.average(fits, 0, weights), np.average(held, 0, weights), np.array(scores)


def greedy_supports(patch, atoms, priors, cutoff, most):
    """Nested, each with the atom that raises the posterior most."""
    supports = [()]
    while len(supports) <= min(most, np.linalg.matrix_rank(atoms)):
        basis = atoms[list(supports[-1])].T
        left = np.sum((atoms.T - basis @ np.linalg.pinv(basis) @ atoms.T) ** 2, axis=0)
        grown = [(*supports[-1], m) for m in np.flatnonzero(left > 0.02)]
        scores = posterior(patch, atoms, priors, grown)[2]
        if scores.max() < posterior(patch, atoms, priors, supports)[2].max() - cutoff:
            break
        supports.append(grown[scores.argmax()])
    return supports
