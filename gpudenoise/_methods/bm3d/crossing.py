"""Passes whose groups cross the frames of a video, or the slices of a volume."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Literal, Protocol, TypeAlias

import numpy as np

from ..._backends.across import APART, Across
from ..._backends.protocol import reference_grid
from ..._backends.rectangles import Rect
from ..._backends.types import Array
from ..._call.method import Planes, Statistics
from .motion import BLOCK
from .profiles import BM3DPass, BM3DProfile

Stack: TypeAlias = Literal["video", "volume"]

_MOST_MOTION = 32  # pixels that a group follows. More would widen the margins of tiles.
_MOST_REFERENCES = 8  # each way, that share their motion
_WIDEST_PATCH = 8  # that the kernels take across slices

# A volume with fewer slices, or with noise that is more correlated, gains more from wide patches.
_LEAST_SLICES, _COARSE = 8, 0.5


@dataclass(frozen=True)
class Crossing:
    depth: int  # of a patch
    step: int  # from one layer of references to the next
    slices: int  # that are searched, each way
    radius: int = 3  # of the search in each of them
    most_motion: int = 0


class Search(Protocol):
    """A pass of BM3D, or a round of LIChI. It crosses slices if it has a `crossing` too."""

    @property
    def patch_size(self) -> int: ...
    @property
    def step(self) -> int: ...
    @property
    def search_radius(self) -> int: ...


@dataclass(frozen=True, kw_only=True)
class _CrossingPass(BM3DPass):
    crossing: Crossing


def _frames(step: int, group: int, crossing: Crossing, radius: int = 7) -> BM3DPass:
    moving = replace(crossing, most_motion=_MOST_MOTION)
    return _CrossingPass(step=step, search_radius=radius, group_size=group, crossing=moving)


def _cubes(step: int, group: int, slices: int, radius: int) -> BM3DPass:
    crossing = Crossing(4, step, slices, radius)
    return _CrossingPass(
        patch_size=4, step=step, search_radius=radius, group_size=group, crossing=crossing
    )


# In a video, patches two frames deep let the first stage match through the noise. The second has
# no need of that, and with flat patches it keeps more of what moves or flashes.
_DEEP, _FLAT = Crossing(depth=2, step=2, slices=4), Crossing(depth=1, step=1, slices=6)
_NAMED: dict[Stack, dict[str, BM3DProfile]] = {
    "video": {
        "fast": BM3DProfile(
            hard=(_frames(8, 8, _DEEP),),
            wiener=(_frames(4, 8, replace(_FLAT, slices=3), radius=3),),
        ),
        "balanced": BM3DProfile(hard=(_frames(4, 8, _DEEP),), wiener=(_frames(4, 16, _FLAT),)),
        "high": BM3DProfile(
            hard=(_frames(4, 8, Crossing(2, 1, 6)), _frames(4, 8, Crossing(4, 2, 4))),
            wiener=(_frames(4, 16, Crossing(1, 1, 7)), _frames(4, 16, Crossing(2, 1, 7))),
        ),
    },
    "volume": {
        "fast": BM3DProfile(hard=(_cubes(3, 8, 2, 3),), wiener=(_cubes(3, 16, 3, 3),)),
        "balanced": BM3DProfile(
            hard=(_cubes(2, 16, 3, 3),), wiener=(_cubes(3, 32, 3, 7),), threshold=2.8
        ),
        "high": BM3DProfile(
            hard=(_cubes(2, 16, 4, 7),), wiener=(_cubes(2, 32, 5, 7),), threshold=2.8
        ),
    },
}


def profile_across(profile: BM3DProfile, stack: Stack, statistics: Statistics) -> BM3DProfile:
    """A named profile has a counterpart. Any other keeps its passes, which now cross slices."""
    is_thin, is_coarse = statistics.shape[0] < _LEAST_SLICES, statistics.correlation > _COARSE
    kind = "video" if is_thin or is_coarse else stack
    for name, counterpart in _NAMED[kind].items():
        if profile == BM3DProfile.named(name):
            return counterpart

    def crossed(passes: tuple[BM3DPass, ...], in_video: Crossing) -> tuple[BM3DPass, ...]:
        crossing = replace(in_video, most_motion=_MOST_MOTION)
        if stack == "volume":
            crossing = Crossing(depth=4, step=2, slices=3)
        return tuple(
            _CrossingPass(**asdict(p), crossing=crossing) if p.patch_size <= _WIDEST_PATCH else p
            for p in passes
        )

    return replace(
        profile, hard=crossed(profile.hard, _DEEP), wiener=crossed(profile.wiener, _FLAT)
    )


def crossing_for_regression(stack: Stack) -> Crossing:
    if stack == "video":
        return Crossing(depth=3, step=3, slices=7, most_motion=_MOST_MOTION)
    return Crossing(depth=3, step=3, slices=6, radius=7)


def halved_motion(spec: BM3DPass) -> BM3DPass:
    if not isinstance(spec, _CrossingPass):
        return spec
    return replace(
        spec, crossing=replace(spec.crossing, most_motion=spec.crossing.most_motion // 2)
    )


def crosses(search: Search) -> bool:
    return _crossing_of(search) is not None


def can_stagger(search: Search) -> bool:
    """Whether its references overlap by half. Those that are deep must overlap in depth too."""
    crossing = _crossing_of(search)
    is_sparse = crossing is not None and 1 < crossing.depth <= crossing.step
    return 2 * search.step <= search.patch_size and not is_sparse


def farthest(search: Search) -> int:
    """How far in the plane a patch may lie from its reference."""
    crossing = _crossing_of(search)
    return max(search.search_radius, crossing.most_motion + crossing.radius if crossing else 0)


def period(search: Search) -> int:
    """In pixels, of its references and of the blocks that share their motion."""
    crossing = _crossing_of(search)
    return search.step * (_block(search) if crossing and crossing.most_motion else 1)


def across_of(search: Search, planes: Planes, area: Rect) -> Across:
    """For the references that cover `area`, and as far as the planes have slices."""
    crossing, count = _crossing_of(search), len(planes.noisy)
    if crossing is None:
        return APART
    depth = crossing.depth
    while depth > count:
        depth //= 2
    across = Across(
        depth=depth,
        step=min(crossing.step, depth),
        slices=range(-crossing.slices, crossing.slices + 1),
        radius=min(crossing.radius, search.search_radius),
    )
    if planes.paths is None or not crossing.most_motion:
        return across
    motion = _motion(planes.paths, search, across, area)
    motion = motion.clip(-crossing.most_motion, crossing.most_motion).astype(np.int32, order="C")
    farthest, on_backend = int(abs(motion).max()), planes.backend.xp.asarray(motion)
    return replace(across, block=_block(search), motion=on_backend, farthest=farthest)


def _crossing_of(search: Search) -> Crossing | None:
    return getattr(search, "crossing", None)


def _block(search: Search) -> int:
    return min(BLOCK // search.step, _MOST_REFERENCES)


def _motion(paths: Array, search: Search, across: Across, area: Rect) -> Array:
    """Each block of references takes the path of the block of pixels under its middle."""
    block = _block(search)
    grid = reference_grid((area.h, area.w), search.patch_size, search.step)
    for axis, references in enumerate(grid, start=1):
        middles = (2 * np.arange(math.ceil(references / block)) + 1) * block * search.step // 2
        paths = paths.take(middles // BLOCK, axis, mode="clip")
    layers = across.layers(len(paths))
    searched = paths.take(layers[:, None] + np.array(across.slices), axis=0, mode="clip")
    return np.moveaxis(searched - paths[layers, None], 1, 3)
