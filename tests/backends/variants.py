"""Which builds of the CUDA kernels the library launches, found by dry runs of the methods."""

import sys
from functools import cache, partial

import numpy as np
import pytest

import gpudenoise as gd
from gpudenoise._backends.cuda.runtime import probe

from ..emulator import cupy as stand_in
from ..support import noisy_picture

_SIGMAS = (3, 8, 13, 20, 35, 50, 70, 150)  # one in each row of the default tables

HEADLINE = [gd.bm3d, partial(gd.nlm, patchwise=False), gd.gnlm]
DEFAULTS = [
    *(partial(gd.bm3d, profile=name) for name in ("fast", "balanced", "high")),
    *(partial(method, patchwise=form) for method in (gd.nlm, gd.gnlm) for form in (True, False)),
    partial(gd.gnlm, variance="exact"),
    *(partial(method, matching="features") for method in (gd.nlm, gd.bm3d)),
    *(gd.adaptive_nlm, gd.edge_bm3d, gd.csar, partial(gd.lichi, iterations=2)),
]


def _profile(**settings):
    one = (gd.BM3DPass(**settings),)
    return partial(gd.bm3d, profile=gd.BM3DProfile(hard=one, wiener=one))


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
    lambda image, sigma, **options: gd.nlm(image, np.full(image.shape[:2], sigma), **options),
    _profile(patch_size=16, step=1, search_radius=63, group_size=32),
    _profile(patch_size=16, step=16, search_radius=1, group_size=1),
    _profile(patch_size=8, step=3, search_radius=19, group_size=32),
    _profile(patch_size=4, step=1, search_radius=5, group_size=32),
]


def launched(methods, sigmas=(20,), channels=(None,)):
    """The set of (kernel, compiler options)."""
    stand_in.reset()
    stand_in.state.dry = True
    probe.cache_clear()
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        patch.setitem(sys.modules, "cupy", stand_in)
        for method in methods:
            for sigma in sigmas:
                for count in channels:
                    image = noisy_picture(channels=count, sigma=sigma)
                    method(image, sigma, backend="cuda", channel_axis=count and -1)
    probe.cache_clear()
    return set(stand_in.state.launches)


@cache
def defaults():
    return launched(DEFAULTS, _SIGMAS, (None, 3))


@cache
def extremes():
    return launched(EXTREMES, channels=(None, 5))
