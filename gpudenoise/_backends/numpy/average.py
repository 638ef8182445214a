"""Non-local means, one displacement at a time over a tile."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..borders import inset
from ..protocol import Average, Weighting, Window
from ..rectangles import cut
from ..types import Array
from .box_sum import box_sum
from .extend import deepened, excerpt

_TILE = 192  # small enough that a tile's temporaries stay in cache
LEAST_EXPONENT = np.float32(-40)  # squares of smaller weights are denormal, and slow


def _taps(patch: int) -> Array:
    """A Gaussian's, with a mean of 1."""
    taps = np.exp(-2 * np.linspace(-1, 1, patch, dtype=np.float32) ** 2)
    return taps / taps.mean()


def squared_differences(
    slab: Array, window: Window, offset: tuple[int, int, int], variance: Array | None = None
) -> Array:
    """Their mean over channels and the patch's depth. Takes the radius off the slab's margin."""

    even = 1 - window.patch % 2

    def pair(planes: Array) -> tuple[Array, Array]:
        dz, dy, dx = offset
        first, last = window.depth_radius + window.volume * even, window.depth - window.depth_radius
        here, there = planes[first:last], planes[first + dz : last + dz]
        return inset(here, window.radius), inset(there, window.radius, dy, dx)

    squares = np.square(np.subtract(*pair(slab)))
    if variance is not None:
        squares /= np.add(*pair(variance[:, None]))
    if window.gaussian and window.volume:
        squares *= _taps(window.patch)[:, None, None, None]
    return squares[0, 0] if squares.shape[:2] == (1, 1) else squares.mean(axis=(0, 1))


def average(
    values: Array,
    guide: Array,
    rule: Weighting,
    *,
    variance: Array | None = None,
    pair_variance: Array | None = None,
    keep_squares: bool = False,
    keep_weights: bool = False,
) -> Average:
    shape, window = values.shape[-2:], rule.window
    mean, squares = np.empty(values.shape, np.float32), np.empty(values[:, 0].shape, np.float32)
    weights = np.empty((window.neighbours + 1, *shape), np.float32) if keep_weights else None
    values, guide = deepened(values, window), deepened(guide, window)
    variance = None if variance is None else deepened(variance, window)
    for z in range(len(mean)):
        slab = slice(z, z + window.depth)
        for rect in cut(shape, _TILE, _TILE):
            _average_tile(
                excerpt(values[slab], rect, window.radius),
                excerpt(guide[slab], rect, rule.reach),
                None if variance is None else excerpt(variance[slab], rect, rule.reach),
                None if pair_variance is None else excerpt(pair_variance, rect, rule.reach),
                rule,
                mean[z][rect.slices],
                squares[z][rect.slices],
                None if weights is None else weights[rect.slices],
            )
    return Average(mean, squares if keep_squares else None, weights)


def _average_tile(
    values: Array,
    guide: Array,
    variance: Array | None,
    pair_variance: Array | None,
    rule: Weighting,
    out_mean: Array,
    out_squares: Array,
    out_weights: Array | None,
) -> None:
    window, offsets = rule.window, rule.window.displacements()
    r, middle, half = window.radius, window.depth // 2, len(offsets) // 2

    def raw_weight(i: int) -> Array:
        terms = squared_differences(guide, window, offsets[i], variance)
        if pair_variance is not None and i >= half:
            terms /= inset(pair_variance[i - half], r)
        elif pair_variance is not None:  # the same pair, seen from its other end
            terms /= inset(pair_variance[half - 1 - i], r, *offsets[i][1:])
        elif variance is None:
            terms /= 2
        first = 1 - window.patch % 2
        if window.gaussian:
            sums = (
                sliding_window_view(terms, (window.patch,) * 2)
                @ _taps(window.patch)
                @ _taps(window.patch)
            )
        else:
            sums = box_sum(terms[first:, first:], window.patch)
        excess = sums / window.patch**2 - 1
        weight = np.exp(np.clip(excess * (-2 / rule.decay**2), LEAST_EXPONENT, 0))
        return weight * (weight >= rule.least_weight) if rule.least_weight else weight

    own = inset(values[middle], r)
    shift, squares = np.zeros_like(own), np.zeros_like(own[0])

    def add(weight: Array, dz: int, dy: int, dx: int) -> None:
        shift[...] += weight * (inset(values[middle + dz], r, dy, dx) - own)
        squares[...] += weight * weight
        if out_weights is not None:
            out_weights[(dy + r) * (2 * r + 1) + dx + r] = weight

    one_pass = rule.spread == 1 and out_weights is None
    total = np.array(0, np.float32)
    centre = np.array(rule.least_centre, np.float32)
    for i, offset in enumerate(offsets):
        weight = raw_weight(i)
        total, centre = total + weight, np.maximum(centre, weight)
        if one_pass:
            add(weight, *offset)
    total += centre

    if one_pass:
        shift /= total
        squares /= total * total
    else:
        for i, offset in enumerate(offsets):
            add(box_sum(raw_weight(i) / total, rule.spread) / rule.spread**2, *offset)
    add(box_sum(centre / total, rule.spread) / rule.spread**2, 0, 0, 0)
    out_mean[...] = own + shift
    out_squares[...] = squares
