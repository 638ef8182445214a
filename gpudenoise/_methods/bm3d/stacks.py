"""A method across the slices of a stack, kept from doing worse than it would slice by slice."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ... import _checks
from ..._arrays.kinds import to_host
from ..._backends.types import Array
from ..._call.method import Planes, Settings, Statistics
from . import motion
from .crossing import Stack

_MARGIN = 5  # slices, at each end of a window. With more, no seam would show any less.
_COPIED = 1e-3  # sigmas, by which a slice that repeats the last may differ from it
_PROBE = 8  # every how many pixels, each way, slices are first compared

# With less of the noise shared it does no harm, and with more, other slices have nothing to add.
_SOME_SHARED, _ALL_SHARED = 0.03, 0.6


class Method(Protocol):
    def __call__(self, statistics: Statistics, *, stack: Stack | None = None) -> Settings: ...


@dataclass(frozen=True)
class StackSettings(Settings):
    across: Settings
    apart: Settings  # for the places where other slices are of no use
    moves: bool

    def apply(self, planes: Planes) -> Array:
        # A slice that repeats the last would pass for proof of its noise.
        is_new = _is_new(planes.noisy)
        if is_new.all():
            return self._apply_to_distinct(planes)
        clean = self._apply_to_distinct(_some_slices(planes, np.flatnonzero(is_new)))
        return clean[planes.backend.xp.asarray(is_new.cumsum() - 1)]

    @property
    def reach(self) -> int:
        return max(self.across.reach + motion.BLOCK, self.apart.reach, motion.REACH)

    @property
    def depth_reach(self) -> int:
        return _MARGIN

    @property
    def period(self) -> int:
        return math.lcm(self.across.period, self.apart.period, motion.BLOCK)

    def _apply_to_distinct(self, planes: Planes) -> Array:
        if len(planes.noisy) == 1:
            return self.apart.apply(planes)
        paths, alone = motion.track(planes, self.moves)
        if alone.min() == 1:
            return self.apart.apply(planes)
        clean = self.across.apply(replace(planes, paths=paths if self.moves else None))

        xp, (h, w) = planes.backend.xp, clean.shape[-2:]
        for z in np.flatnonzero(alone.any(axis=(1, 2))).tolist():
            share = alone[z].repeat(motion.BLOCK, 0).repeat(motion.BLOCK, 1)[:h, :w]
            own = self.apart.apply(_some_slices(planes, np.array([z])))[0]
            clean[z] = own + (clean[z] - own) * xp.asarray(1 - share)
        return clean


@dataclass(frozen=True)
class SharedNoiseSettings(Settings):
    """What slices do not share is removed across them, and then the rest slice by slice."""

    first: Settings
    first_sigma: float
    then: Settings
    then_sigma: float

    def apply(self, planes: Planes) -> Array:
        partly = _with_sigma(self.first, planes, self.first_sigma)
        return _with_sigma(self.then, replace(planes, noisy=partly), self.then_sigma)

    @property
    def reach(self) -> int:
        return self.first.reach + self.then.reach

    @property
    def depth_reach(self) -> int:
        return self.first.depth_reach

    @property
    def period(self) -> int:
        return math.lcm(self.first.period, self.then.period)


def checked_stack(video: bool, volume: bool) -> Stack | None:
    video, volume = _checks.flag("video", video), _checks.flag("volume", volume)
    if video and volume:
        raise ValueError(
            "give either video or volume, not both. For volumes over time, give volume=True: "
            "the axes before depth are then a batch"
        )
    return "video" if video else "volume" if volume else None


def plan_stack(statistics: Statistics, method: Method, stack: Stack) -> Settings:
    shared = statistics.shared
    if statistics.shape[0] == 1 or shared > _ALL_SHARED:
        return method(statistics)

    def across(own: Statistics) -> Settings:
        return StackSettings(method(own, stack=stack), method(own), moves=stack == "video")

    if shared < _SOME_SHARED:
        return across(statistics)
    first, then = math.sqrt(1 - shared), math.sqrt(shared)
    return SharedNoiseSettings(
        across(_weaker(statistics, first)), first, method(_weaker(statistics, then)), then
    )


def _weaker(statistics: Statistics, sigma: float) -> Statistics:
    map_levels = tuple(level * sigma for level in statistics.map_levels)
    return replace(statistics, level=statistics.level * sigma, map_levels=map_levels)


def _with_sigma(settings: Settings, planes: Planes, sigma: float) -> Array:
    pilot = None if planes.pilot is None else planes.pilot / sigma
    return settings.apply(replace(planes, noisy=planes.noisy / sigma, pilot=pilot)) * sigma


def _is_new(slices: Array) -> Array:
    """On the host: whether each differs from the one before."""
    probes = to_host(slices[..., ::_PROBE, ::_PROBE])
    is_new = np.r_[True, abs(probes[1:] - probes[:-1]).max(axis=(1, 2, 3)) > _COPIED]
    for z in np.flatnonzero(~is_new).tolist():
        is_new[z] = float(abs(slices[z] - slices[z - 1]).max()) > _COPIED
    return is_new


def _some_slices(planes: Planes, which: Array) -> Planes:
    on_backend = planes.backend.xp.asarray(which)
    return replace(
        planes,
        noisy=planes.noisy[on_backend],
        pilot=None if planes.pilot is None else planes.pilot[on_backend],
        variance=None if planes.variance is None else planes.variance[on_backend],
        spectra=None if planes.spectra is None else planes.spectra[which],
    )
