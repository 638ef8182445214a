"""The ways in which BM3D's first stage can choose a reference's group."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._backends.protocol import Array, Backend, Groups, key_bits
from .features import features, half_patch_filters
from .profiles import BM3DPass

Matcher: TypeAlias = Callable[[Backend, Array, BM3DPass], Groups]

SURROUND = 24  # the side of what features describe. Smaller ones cannot see through heavy noise.


def match_pixels(backend: Backend, guide: Array, spec: BM3DPass) -> Groups:
    geometry = spec.patch_size, spec.step, spec.search_radius
    return Groups(backend.match(guide, *geometry, spec.group_size), *geometry)


def match_features(backend: Backend, guide: Array, spec: BM3DPass) -> Groups:
    """Candidates lie on the references' lattice: nearer ones would be chosen for shared noise."""
    vectors = features(backend, guide, half_patch_filters(SURROUND), spec.patch_size, spec.step)
    radius, size = max(spec.search_radius // spec.step, 1), spec.group_size
    while size > min(radius + 1, vectors.shape[-2]) * min(radius + 1, vectors.shape[-1]):
        size //= 2
    keys = backend.match(vectors, 1, 1, radius, size)
    return Groups(keys, spec.patch_size, spec.step, radius, spacing=spec.step)


def match_adaptively(backend: Backend, guide: Array, spec: BM3DPass) -> Groups:
    """A group ends where its distances vary more than noise explains, as in `adaptive_nlm`."""
    groups, xp = match_pixels(backend, guide, spec), backend.xp
    terms, places = guide.shape[1] * spec.patch_size**2, 1 << 2 * key_bits(groups.radius)
    distances = (groups.keys[..., 1:] & -places).view(np.float32) / (2 * terms)
    sizes, within = xp.zeros(groups.keys.shape[:3], np.int32) + min(spec.group_size, 2), True
    for size in 4, 8, 16, 32:
        if size <= spec.group_size:
            above = distances[..., : size - 1] - distances[..., :1]
            spread = (above * above).sum(axis=-1) - above.sum(axis=-1) ** 2 / (size - 1)
            within = (spread <= (size - 2) * 2 / terms) & within
            sizes = xp.where(within, np.int32(size), sizes)
    return replace(groups, sizes=sizes)
