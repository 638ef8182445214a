"""The collaborative filters of BM3D's two stages. Each gives the mean of its passes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._backends.protocol import Groups
from ..._backends.types import Array
from ..._call.method import Planes, guide_of
from ..._noise.spectra import in_transform
from .crossing import Search, farthest, period
from .lattice import covered_area, cropped, patch_variances
from .profiles import BM3DPass

# The second stage matches on its pilot with this much of the removed noise put back. Matching on
# the pilot alone groups patches by their shared artefacts, and costs 0.02 to 0.2 dB.
_NOISE_IN_GUIDE = 0.25
_LARGEST_WAVELET_PATCH = 8  # larger ones take the DCT in both stages


def reach_of(passes: Sequence[Search]) -> int:
    """From a pixel to a patch that covers it, to its reference, to another patch of the group."""
    return max((2 * farthest(each) + each.patch_size for each in passes), default=0)


def period_of(passes: Sequence[Search]) -> int:
    return math.lcm(*map(period, passes))


def second_guide(planes: Planes, pilot: Array) -> Array:
    """What the second stage matches on."""
    return planes.backend.blend(guide_of(pilot), guide_of(planes.noisy), _NOISE_IN_GUIDE)


def hard_threshold(
    planes: Planes, passes: Sequence[BM3DPass], groups: Sequence[Groups], threshold: float
) -> Array:
    """Zeroes each group's coefficients that are under `threshold` sigmas."""
    return _mean_of_passes(planes, passes, groups, threshold**2, None)


def wiener_filter(
    planes: Planes,
    passes: Sequence[BM3DPass],
    groups: Sequence[Groups],
    pilot: Array,
    noise_power: float = 1.0,
) -> Array:
    """Multiplies each coefficient by p^2 / (p^2 + noise_power), where p is the pilot's."""
    return _mean_of_passes(planes, passes, groups, noise_power, pilot)


def _mean_of_passes(
    planes: Planes,
    passes: Sequence[BM3DPass],
    groups: Sequence[Groups],
    strength: float,
    pilot: Array | None,
) -> Array:
    mean, total = _filtered(planes, groups[0], strength, pilot), passes[0].share
    for each, own_groups in zip(passes[1:], groups[1:], strict=True):
        total += each.share
        estimate = _filtered(planes, own_groups, strength, pilot)
        mean = planes.backend.blend(mean, estimate, each.share / total)
    return mean


def _filtered(planes: Planes, groups: Groups, strength: float, pilot: Array | None) -> Array:
    backend, patch = planes.backend, groups.patch
    area = covered_area(planes.noisy, patch, groups.step)
    wavelet = pilot is None and patch <= _LARGEST_WAVELET_PATCH
    if planes.spectra is None:
        spectrum = np.ones((*planes.noisy.shape[:2], patch, patch), np.float32)
    else:
        spectrum = in_transform(planes.spectra, patch, wavelet)
    estimate = backend.shrink(
        backend.extend(planes.noisy, area),
        replace(groups, variances=patch_variances(planes, area, groups)),
        backend.xp.asarray(spectrum),
        wavelet=wavelet,
        strength=strength,
        pilot=None if pilot is None else backend.extend(pilot, area),
    )
    return cropped(estimate, area, planes)
