"""Block matching: the ways to choose each reference patch's group."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._backends.protocol import Groups
from ..._backends.types import Array
from ..._call.method import Planes, guide_of
from ..features import features, half_patch_filters
from .crossing import across_of
from .lattice import covered_area
from .profiles import BM3DPass

SURROUND = 24  # the side of what features describe. Smaller ones cannot see through heavy noise.


def match(
    planes: Planes,
    guide: Array,
    passes: Sequence[BM3DPass],
    matching: str = "pixels",
    parity: int | None = None,
) -> list[Groups]:
    """The groups of each pass. `matching` is "pixels", "features" or "adaptive"."""
    matcher = {"pixels": _by_pixels, "features": _by_features, "adaptive": _adaptively}[matching]
    return [matcher(planes, guide, each, parity) for each in passes]


def without_unlike(planes: Planes, groups: Groups, limit: float) -> Groups:
    """Each group is halved until no patch in it has a mean squared difference over `limit`.

    A star in a group of empty patches would be averaged with them, and fade.
    """
    terms = guide_of(planes.noisy).shape[1] * groups.patch**2 * groups.across.depth
    lasts = [size - 1 for size in (2, 4, 8, 16, 32) if size <= groups.keys.shape[-1]]
    is_alike = groups.distances[..., lasts] <= limit * terms
    return replace(groups, sizes=(2 ** is_alike.sum(axis=-1)).astype(np.int32))


def _by_pixels(planes: Planes, guide: Array, spec: BM3DPass, parity: int | None) -> Groups:
    patch, step, radius = spec.patch_size, spec.step, spec.search_radius
    area = covered_area(guide, patch, step)
    across = across_of(spec, planes, area)
    keys = planes.backend.match(guide, patch, step, radius, spec.group_size, area, across, parity)
    return Groups(keys, patch, step, radius, across=across, parity=parity)


def _by_features(planes: Planes, guide: Array, spec: BM3DPass, parity: int | None) -> Groups:
    """Candidates lie on the references' lattice: nearer ones would be chosen for shared noise."""
    backend, patch, step = planes.backend, spec.patch_size, spec.step
    covered = backend.extend(guide, covered_area(guide, patch, step))
    vectors = features(backend, covered, half_patch_filters(SURROUND), patch, step)
    radius, size = max(spec.search_radius // step, 1), spec.group_size
    rows, columns = vectors.shape[-2:]
    while size > min(radius + 1, rows) * min(radius + 1, columns):  # the candidates in a corner
        size //= 2
    keys = backend.match(vectors, 1, 1, radius, size, parity=parity)
    return Groups(keys, patch, step, radius, spacing=step, parity=parity)


def _adaptively(planes: Planes, guide: Array, spec: BM3DPass, parity: int | None) -> Groups:
    """A group ends where its distances vary more than noise explains, as in `adaptive_nlm`."""
    groups, xp = _by_pixels(planes, guide, spec, parity), planes.backend.xp
    terms = guide.shape[1] * spec.patch_size**2 * groups.across.depth
    distances = groups.distances[..., 1:] / (2 * terms)

    sizes = xp.zeros(groups.keys.shape[:3], np.int32) + min(spec.group_size, 2)
    still_alike: Array | bool = True
    for size in 4, 8, 16, 32:
        if size <= spec.group_size:
            above = distances[..., : size - 1] - distances[..., :1]
            spread = (above * above).sum(axis=-1) - above.sum(axis=-1) ** 2 / (size - 1)
            still_alike = (spread <= (size - 2) * 2 / terms) & still_alike
            sizes = xp.where(still_alike, np.int32(size), sizes)
    return replace(groups, sizes=sizes)
