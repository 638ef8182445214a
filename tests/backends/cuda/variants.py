"""Which builds of the CUDA kernels the library launches, found by dry runs of the methods."""

import sys
from contextlib import contextmanager
from functools import cache, partial
from itertools import product

import numpy as np
import pytest
from skimage import data

import gpudenoise as gd
from gpudenoise._backends.cuda import probe
from gpudenoise._backends.pixels import PIXEL_TYPES
from gpudenoise._methods.bm3d import motion
from gpudenoise._methods.denoise import QUALITIES

from ...emulator import cupy as stand_in
from ...support import noisy_picture, with_noise

_SIGMAS = (3, 8, 13, 20, 35, 50, 70, 150)  # one in each row of the default tables

SIDE = 64


def _as_stack(kind, quality, image, sigma, **options):
    """A dry run finds no matches, so it is told that every slice is of use."""
    stack = np.array([with_noise(image, sigma, seed) for seed in range(8)])
    with pytest.MonkeyPatch.context() as patch:
        tracks = motion.Tracks(np.zeros((8, 1, 2, 2), int), np.zeros((8, 1, 2)))
        track = motion.track
        patch.setattr(motion, "track", lambda *arguments: track(*arguments) and tracks)
        return gd.denoise(stack, sigma, quality=quality, **{kind: True}, **options)


HOT = {
    "bm3d": gd.bm3d,
    "nlm pixelwise": partial(gd.nlm, patchwise=False, patch_size=5, search_radius=10),
    "gnlm": partial(gd.gnlm, first_patch_size=7),
    "bm3d fast": partial(gd.bm3d, profile="fast"),
    "nlm": gd.nlm,
    "nlm 5x5": partial(gd.nlm, patch_size=5, search_radius=7),  # the default for most photographs
}
DEFAULTS = [
    *(partial(gd.bm3d, profile=name) for name in ("fast", "balanced", "high")),
    *(partial(method, patchwise=form) for method in (gd.nlm, gd.gnlm) for form in (True, False)),
    partial(gd.gnlm, variance="exact"),
    *(partial(method, matching="features") for method in (gd.nlm, gd.bm3d)),
    *(partial(_as_stack, kind, quality) for kind in ("video", "volume") for quality in QUALITIES),
    *(gd.adaptive_nlm, gd.edge_bm3d, gd.csar, partial(gd.lichi, iterations=2)),
]


def _profile(**settings):
    one = (gd.BM3DPass(**settings),)
    return partial(gd.bm3d, profile=gd.BM3DProfile(hard=one, wiener=one))


def _as_scikit_image(fast, image, sigma, backend, channel_axis):
    return gd.compat.denoise_nl_means(image, fast_mode=fast, channel_axis=channel_axis)


def _as_type(dtype, image, sigma, **options):
    return gd.denoise(stand_in.asarray((image.clip(0, 250) / 2).astype(dtype)), **options)


# The ends of each argument's range.
EXTREMES = [
    partial(gd.nlm, patch_size=1, search_radius=1),
    partial(gd.nlm, patch_size=21, search_radius=100),
    partial(gd.gnlm, first_patch_size=21, second_patch_size=21),
    lambda image, sigma, **options: gd.gnlm(image[None], sigma, volume=True, **options),
    partial(gd.nlm, patch_size=21, matching="features"),
    partial(gd.adaptive_nlm, patch_size=21, search_radius=15),
    partial(gd.adaptive_nlm, patch_size=3, search_radius=1),
    partial(gd.csar, patch_sizes=[11]),
    *(partial(_as_scikit_image, fast) for fast in (True, False)),
    lambda image, sigma, **options: gd.nlm(image, np.full(image.shape[:2], sigma), **options),
    lambda image, sigma, **options: gd.nlm(np.where(image > 150, np.nan, image), sigma, **options),
    *(partial(_as_type, dtype) for dtype in PIXEL_TYPES),
    _profile(patch_size=16, step=1, search_radius=63, group_size=32),
    _profile(patch_size=16, step=16, search_radius=1, group_size=1),
    _profile(patch_size=8, step=3, search_radius=19, group_size=32),
    _profile(patch_size=4, step=1, search_radius=5, group_size=32),
]


@contextmanager
def emulated(**settings):
    """Yields the stand-in's state, with the probe behind it."""
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        patch.setitem(sys.modules, "cupy", stand_in)
        stand_in.reset()
        probe.forget()
        gd.available_backends()
        vars(stand_in.state).update(settings)
        yield stand_in.state
    probe.forget()


def launched(methods, sigmas=(20,), channels=(None,)):
    """The set of (kernel, compiler options)."""
    with emulated(dry=True) as state:
        for method, sigma, count in product(methods, sigmas, channels):
            image = noisy_picture(channels=count, sigma=sigma)
            method(image, sigma, backend="cuda", channel_axis=count and -1)
    return set(state.launches)


def counted(method, repeats=1, dry=False):
    """{(kernel, compiler options): one launch's counts}, on a square of SIDE times `repeats`."""
    with emulated(counting=True, dry=dry, launches=[], counts=[]) as state:
        method(
            np.tile(
                with_noise(data.camera()[:: 512 // SIDE, :: 512 // SIDE], 20), (repeats, repeats)
            ),
            20,
            backend="cuda",
        )
    return dict(zip(state.launches, state.counts, strict=True))


@cache
def defaults():
    return launched(DEFAULTS, _SIGMAS, (None, 3))


@cache
def extremes():
    return launched(EXTREMES, channels=(None, 5))
