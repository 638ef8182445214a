"""The two stages of BM3D, for the methods that are built from them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._backends.protocol import Array
from .._noise.spectra import in_transform
from .._pipeline.scene import Scene
from .grouping import Matcher, match_pixels
from .lattice import Lattice
from .profiles import BM3DPass

# The Wiener stage matches on its pilot with this much of the removed noise put back. Matching on
# the pilot alone groups patches by their shared artefacts, and costs 0.02 to 0.2 dB.
_NOISE_IN_GUIDE = 0.25


def guide_of(slices: Array) -> Array:
    """What patches are compared on: a colour image's luminance, and else every channel."""
    return slices[:, :1] if slices.shape[1] == 3 else slices


def reach_of(passes: Sequence[BM3DPass]) -> int:
    """From a pixel to a patch that covers it, to its reference, to another patch of the group."""
    return max((2 * spec.search_radius + spec.patch_size for spec in passes), default=0)


def period_of(passes: Sequence[BM3DPass]) -> int:
    return math.lcm(*(spec.step for spec in passes))


def hard_stage(
    scene: Scene,
    guide: Array,
    passes: Sequence[BM3DPass],
    threshold: float,
    match: Matcher = match_pixels,
) -> Array:
    """The basic estimate."""
    return _mean_of_passes(scene, guide, None, passes, threshold**2, match)


def wiener_stage(
    scene: Scene, pilot: Array, passes: Sequence[BM3DPass], strength: float = 1.0
) -> Array:
    """The final estimate."""
    xp, noisy = scene.backend.xp, guide_of(scene.slices)

    def mix(noisy: Array, clean: Array, out: Array) -> None:
        xp.subtract(noisy, clean, out=out)
        out *= _NOISE_IN_GUIDE
        out += clean

    guide = xp.empty(noisy.shape, np.float32)
    scene.backend.pointwise(mix, noisy, guide_of(pilot), guide)
    return _mean_of_passes(scene, guide, pilot, passes, strength, match_pixels)


def _mean_of_passes(
    scene: Scene,
    guide: Array,
    pilot: Array | None,
    passes: Sequence[BM3DPass],
    strength: float,
    match: Matcher,
) -> Array:
    backend, (depth, channels) = scene.backend, scene.slices.shape[:2]

    def one(spec: BM3DPass) -> Array:
        patch, lattice = spec.patch_size, Lattice(scene, spec.patch_size, spec.step)
        groups = replace(
            match(backend, lattice.covered(guide), spec), variances=lattice.variances()
        )
        wavelet = pilot is None and patch <= 8
        if scene.spectra is None:
            spectrum = np.ones((depth, channels, patch, patch), np.float32)
        else:
            spectrum = in_transform(scene.spectra, patch, wavelet)
        result = backend.shrink(
            *(lattice.covered(scene.slices), groups, backend.xp.asarray(spectrum)),
            wavelet=wavelet,
            strength=strength,
            pilot=None if pilot is None else lattice.covered(pilot),
        )
        return lattice.cropped(result)

    mean, total = one(passes[0]), passes[0].share
    for spec in passes[1:]:
        total += spec.share
        mean += (one(spec) - mean) * (spec.share / total)
    return mean
