"""A small job for each CUDA kernel, and some whole calls. Each runs on any backend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._backends.numpy import NumpyBackend
from ..._backends.pixels import Boxes, Curve, Linear, Whitening
from ..._backends.protocol import Backend, Groups, Weighting, Window
from ..._backends.rectangles import Rect
from ..._backends.types import Array
from ..._methods.bm3d.bm3d import bm3d
from ..._methods.csar import dictionary_for
from ..._methods.denoise import denoise
from ..._noise.colour import opponent_rotation

_H, _W = 24, 40  # wider than a warp, and than a block's tile
_NODATA = np.uint16(0)


@dataclass(frozen=True)
class Trial:
    run: Callable[[Backend], Sequence[Array]]
    tolerance: float
    excused: float = 0.0  # the share of values that may differ more: rounding can tip a threshold


def _slices(channels: int = 1, seed: int = 0) -> Array:
    """Noise of variance 1 on a ramp."""
    noise = np.random.default_rng(seed).normal(size=(1, channels, _H, _W))
    return (noise + np.arange(_W) / 4).astype(np.float32)


def _pixels() -> Array:
    """A colour picture with a hole. Its channels are interleaved in memory."""
    pixels = np.moveaxis(1000 + 50 * _slices(3), 1, -1).astype(np.uint16, order="C")
    pixels[:, 5:9, 30:35] = _NODATA
    return np.moveaxis(pixels, -1, 1)


def _whitenings() -> list[Whitening]:
    knots = np.linspace(0, 4000, 9)
    curve = Curve(knots, np.sqrt(knots), np.sqrt(knots), knots)
    scales = Linear(1200.0, 50.0), curve, Linear(1000.0, 40.0)
    return [Whitening((0, 1, 2), scales, opponent_rotation(np.ones(3)))]


def _groups(backend: Backend, patch: int, size: int) -> Groups:
    keys = NumpyBackend().match(_slices(), patch, 4, 7, size)
    return Groups(backend.xp.asarray(keys), patch, 4, 7)


def _measure(backend: Backend) -> Sequence[Array]:
    boxes = Boxes(np.array([[0, 2, 3, 0]], np.int32), 20, 36, 1)
    return backend.measure(backend.xp.asarray(_pixels()), _NODATA, boxes)


def _describe(backend: Backend) -> Sequence[Array]:
    corners = np.array([[0, y, x] for y in (0, 7, 16) for x in (0, 13, 24)], np.int32)
    return backend.describe(backend.xp.asarray(_pixels()), _NODATA, corners)


def _despike(backend: Backend) -> Sequence[Array]:
    return [
        backend.despike(backend.xp.asarray(np.where(_slices(seed=1) % 1 < 0.03, 40, _slices())))
    ]


def _halve(backend: Backend) -> Sequence[Array]:
    return [backend.halve(backend.xp.asarray(_slices(2))[..., 1:, 1:])]


def _enlarge(backend: Backend) -> Sequence[Array]:
    coarse, fine = backend.xp.asarray(_slices()[..., ::2, ::2]), backend.xp.asarray(_slices(seed=1))
    return [backend.enlarge(coarse, fine.shape, less=fine[..., ::2, ::2], share=0.7, base=fine)]


def _whiten(backend: Backend) -> Sequence[Array]:
    return [backend.whiten(backend.xp.asarray(_pixels()), _NODATA, _whitenings())]


def _fill(backend: Backend) -> Sequence[Array]:
    return [backend.fill(backend.xp.asarray(np.where(_pixels(), _slices(3), np.nan)))]


def _restore(backend: Backend) -> Sequence[Array]:
    pixels, noisy, clean = map(backend.xp.asarray, (_pixels(), _slices(3), _slices(3, seed=1)))
    out = backend.xp.empty_like(pixels)
    backend.restore(pixels, _NODATA, _whitenings(), noisy, clean, out)
    return [out]


def _extend(backend: Backend) -> Sequence[Array]:
    return [backend.extend(backend.xp.asarray(_slices(2)), Rect(-30, -3, 60, 50))]


def _blend(backend: Backend) -> Sequence[Array]:
    put = backend.xp.asarray
    return [backend.blend(put(_slices()), put(_slices(seed=1)), 0.25)]


def _average(backend: Backend) -> Sequence[Array]:
    slices = backend.xp.asarray(_slices())
    patchwise, pixelwise = (Weighting(Window(5, 3), spread, 0.6, 1e-6) for spread in (5, 1))
    return [backend.average(slices, slices, rule).mean for rule in (patchwise, pixelwise)]


def _pair_variance(backend: Backend) -> Sequence[Array]:
    weights = np.random.default_rng(0).random((9, _H, _W), np.float32)
    squares = np.square(weights).sum(axis=0)[None]
    return [backend.pair_variance(backend.xp.asarray(weights), backend.xp.asarray(squares), 2)]


def _adapt(backend: Backend) -> Sequence[Array]:
    window, put = Window(3, 2), backend.xp.asarray
    limits = np.full(window.neighbours, 0.2, np.float32)
    found = backend.adapt(put(_slices()), window, put(limits), 1.0)
    return [part[..., 2:-2, 2:-2] for part in found]  # at the borders, mirrored patches tie


def _correlate(backend: Backend) -> Sequence[Array]:
    filters = np.random.default_rng(0).normal(size=(3, 5, 5)).astype(np.float32)
    return [backend.correlate(backend.xp.asarray(_slices(2)), backend.xp.asarray(filters), 2)]


def _match(backend: Backend) -> Sequence[Array]:
    """Whole numbers have exact distances, so the keys must be the very same."""
    guide = backend.xp.asarray(np.round(8 * _slices()))
    return [backend.match(guide, 8, 4, 7, 16)]


def _shrink(backend: Backend) -> Sequence[Array]:
    """With a pilot. The whole calls try the hard threshold."""
    put, white = backend.xp.asarray, np.ones((1, 1, 8, 8), np.float32)
    noisy, groups, pilot = put(_slices()), _groups(backend, 8, 16), put(_slices(seed=1))
    return [backend.shrink(noisy, groups, put(white), wavelet=False, strength=1.0, pilot=pilot)]


def _regress(backend: Backend) -> Sequence[Array]:
    noisy, other, put = _slices(), _slices(seed=1), backend.xp.asarray
    current, pilot = 0.7 * noisy + 0.3 * other, 0.5 * noisy + 0.5 * other
    return backend.regress(put(noisy), put(current), put(pilot), _groups(backend, 4, 16), 0.3)


def _pursue(backend: Backend) -> Sequence[Array]:
    plane = backend.xp.asarray(_slices()[0, 0])
    return [backend.pursue(plane, dictionary_for(backend, 5), 0.001).removed]


def _share(backend: Backend) -> Sequence[Array]:
    plane, put = 1.5 * _slices()[0, 0], backend.xp.asarray
    supports = NumpyBackend().pursue(plane, dictionary_for(NumpyBackend(), 3), 0.05).supports
    return [backend.share(put(plane), put(supports), dictionary_for(backend, 3), 2, 0.5)]


def _call_on_the_device(backend: Backend) -> Sequence[Array]:
    return [bm3d(backend.xp.asarray(_slices()[0, 0]).transpose(), 1, backend=backend.name)]


def _blind_call_on_the_device(backend: Backend) -> Sequence[Array]:
    """`bm3d` estimates its sigma with CuPy's own kernels."""
    image = backend.xp.asarray(_slices()[0, 0])
    return [denoise(image, backend=backend.name), bm3d(image, backend=backend.name)]


def _call_from_the_host(backend: Backend) -> Sequence[Array]:
    """In two tiles, which take both streams."""
    photo = np.moveaxis(_slices(3)[0], 0, -1)
    return [denoise(photo, quality="fast", tile=_H, backend=backend.name)]


def _call_on_a_video(backend: Backend) -> Sequence[Array]:
    frames = np.concatenate([_slices(seed=seed)[0] for seed in range(3)])
    return [bm3d(backend.xp.asarray(frames), 1, profile="fast", video=True, backend=backend.name)]


# By the names of their kernels.
TRIALS = {
    "measure": Trial(_measure, 1e-2),
    "describe": Trial(_describe, 1e-2),
    "whiten": Trial(_whiten, 1e-4),
    "fill": Trial(_fill, 1e-4),
    "despike": Trial(_despike, 1e-5),
    "restore": Trial(_restore, 1),
    "extend": Trial(_extend, 0),
    "blend": Trial(_blend, 1e-5),
    "halve": Trial(_halve, 1e-5),
    "enlarge": Trial(_enlarge, 1e-5),
    "average": Trial(_average, 2e-4),
    "pair_variance": Trial(_pair_variance, 2e-4),
    "adapt": Trial(_adapt, 2e-4, excused=0.01),
    "correlate": Trial(_correlate, 2e-4),
    "match, merge": Trial(_match, 0),
    "shrink, aggregate": Trial(_shrink, 2e-3),
    "regress": Trial(_regress, 1e-2),
    "pursue": Trial(_pursue, 1e-2, excused=0.03),
    "share": Trial(_share, 1e-3, excused=0.01),
    "bm3d(CuPy array)": Trial(_call_on_the_device, 0.05, excused=0.01),
    "denoise(CuPy array)": Trial(_blind_call_on_the_device, 0.05, excused=0.01),
    "bm3d(video)": Trial(_call_on_a_video, 0.05, excused=0.01),
    "denoise(NumPy array)": Trial(_call_from_the_host, 0.05, excused=0.01),
}
