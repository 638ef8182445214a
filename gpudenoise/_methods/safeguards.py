"""What `denoise` puts around a method, for pictures that the method alone would harm."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from .._backends.pixels import Curve, Linear, Whitening
from .._backends.types import Array
from .._call.method import Planes, Settings

_Scale: TypeAlias = Linear | Curve
_UNSCALED = Linear(0.0, 1.0)

# The mean is kept in cells of 2^this pixels each way. Smaller ones would bring more noise back.
_MEAN_HALVINGS = 6
_MEAN_SIDE = 2**_MEAN_HALVINGS
_NUDGE = 0.05  # sigmas, over which a cell's slope is measured
_LEAST_SLOPE = 0.1  # where the sensor clips, there is none


@dataclass(frozen=True)
class _Around(Settings):
    inner: Settings

    @property
    def reach(self) -> int:
        return self.inner.reach

    @property
    def depth_reach(self) -> int:
        return self.inner.depth_reach

    @property
    def period(self) -> int:
        return self.inner.period


@dataclass(frozen=True)
class WithoutSpikes(_Around):
    """A method leaves the noise in every patch that holds a hot pixel, and so is shown none."""

    puts_them_back: bool
    is_mosaic: bool  # then a pixel's neighbours are those of its own colour

    def apply(self, planes: Planes) -> Array:
        clean = self.inner.apply(replace(planes, noisy=self._despike(planes, None)))
        return self._despike(planes, clean) if self.puts_them_back else clean

    @property
    def reach(self) -> int:
        return self.inner.reach + 2

    def _despike(self, planes: Planes, onto: Array | None) -> Array:
        backend, slices, rotations = planes.backend, planes.noisy, _rotations(planes)
        if not self.is_mosaic or min(slices.shape[-2:]) < 2:
            return backend.despike(slices, onto, rotations)
        result = backend.xp.empty(slices.shape, np.float32)
        for y, x in np.ndindex(2, 2):
            phase = np.s_[..., y::2, x::2]
            own = None if onto is None else onto[phase]
            result[phase] = backend.despike(slices[phase], own, rotations)
        return result


@dataclass(frozen=True)
class EachChannelAlone(_Around):
    def apply(self, planes: Planes) -> Array:
        clean = planes.backend.xp.empty(planes.noisy.shape, np.float32)
        for c in range(clean.shape[1]):
            own = np.s_[:, c : c + 1]
            spectra = None if planes.spectra is None else planes.spectra[own]
            clean[own] = self.inner.apply(replace(planes, noisy=planes.noisy[own], spectra=spectra))
        return clean


@dataclass(frozen=True)
class KeepingTheMean(_Around):
    """Under skewed noise a method favours the many low pixels over the few high ones.

    So the means of large cells, before and after, are compared in the image's own units, and the
    result is moved until they agree. It moves in sigmas, so a bright area cannot swamp a dark one.
    """

    rounds: int  # of Newton's method

    def apply(self, planes: Planes) -> Array:
        backend, clean = planes.backend, self.inner.apply(planes)
        wanted = _linear_cells(planes, planes.noisy, _from_noisy)
        for _ in range(self.rounds):
            found = _linear_cells(planes, clean, _from_clean)
            if_raised = _linear_cells(planes, clean, partial(_from_clean, raised=_NUDGE))
            slope = backend.xp.maximum((if_raised - found) / (_NUDGE * _MEAN_SIDE), _LEAST_SLOPE)
            move = _rotated(planes, (wanted - found) / slope, back=False)

            h, w = clean.shape[-2:]
            for halvings in range(_MEAN_HALVINGS - 1, 0, -1):
                move = backend.enlarge(
                    move, (math.ceil(h / 2**halvings), math.ceil(w / 2**halvings))
                )
            clean = backend.enlarge(move, (h, w), base=clean)
        return clean

    @property
    def reach(self) -> int:
        return self.inner.reach + self.rounds * 2 * _MEAN_SIDE

    @property
    def period(self) -> int:
        return math.lcm(self.inner.period, _MEAN_SIDE)


def _linear_cells(planes: Planes, slices: Array, undo: Callable[[_Scale], _Scale]) -> Array:
    """Each channel in linear units, halved down to cells."""
    channels = tuple(range(slices.shape[1]))
    linear = [Whitening(channels, tuple(map(undo, each.scales))) for each in planes.whitenings]
    cells = planes.backend.whiten(_rotated(planes, slices, back=True), None, linear)
    for _ in range(_MEAN_HALVINGS):
        cells = planes.backend.halve(cells)
    return cells


def _rotations(planes: Planes) -> Array | None:
    found = [each.rotation for each in planes.whitenings if each.rotation is not None]
    return np.array(found) if found else None


def _rotated(planes: Planes, slices: Array, back: bool) -> Array:
    """To opponent colours or back, if the planes are in those."""
    rotations = _rotations(planes)
    if rotations is None:
        return slices
    halved = (Linear(0.0, 2.0),) * 3  # or `whiten` would clip the largest values a second time
    turns = [Whitening((0, 1, 2), halved, 2 * (r.T if back else r)) for r in rotations]
    return planes.backend.whiten(slices, None, turns)


def _from_noisy(scale: _Scale) -> _Scale:
    return _UNSCALED if isinstance(scale, Linear) else _line(scale, scale.values, scale.knots)


def _from_clean(scale: _Scale, raised: float = 0.0) -> _Scale:
    """As `restore` will map it, were it `raised` by so many sigmas."""
    if isinstance(scale, Linear):
        return Linear(-raised, 1.0)
    return _line(scale, scale.mean_values - raised, scale.mean_pixels)


def _line(scale: Curve, values: Array, pixels: Array) -> Curve:
    """To pixels in units of the darkest sigma, which float32 holds at any gain."""
    zero, one = np.interp([0, 1], scale.values, scale.knots)
    in_sigmas = (pixels - zero) / (one - zero)
    return Curve(values, in_sigmas, in_sigmas, values)
