"""The collaborative filters of BM3D's two stages. Each gives the mean of its passes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._backends.protocol import Groups
from ..._backends.types import Array
from ..._call.method import Planes, guide_of
from ..._noise.spectra import in_transform
from .crossing import Search, can_stagger, crosses, farthest, period
from .grouping import match
from .lattice import covered_area, cropped, patch_variances
from .profiles import BM3DPass, BM3DProfile

# The second stage matches on its pilot with this much of the removed noise put back. Matching on
# the pilot alone groups patches by their shared artefacts, and costs 0.02 to 0.2 dB.
_NOISE_IN_GUIDE = 0.25

# A staggered second stage has fewer estimates of each pixel. It gains 0.01 to 0.03 dB from each of
# these: more noise in its guide, and a factor on the noise power in the mean of a group's patches.
_NOISE_IN_STAGGERED_GUIDE, _IN_STAGGERED_MEAN = 0.55, 0.6

# Chrominance is far sparser than luminance, so its noise's variance is taken for this much more.
_IN_CHROMA = 1.3
_LARGEST_WAVELET_PATCH = 8  # larger ones take the DCT in both stages


def reach_of(passes: Sequence[Search]) -> int:
    """From a pixel to a patch that covers it, to its reference, to another patch of the group."""
    return max((2 * farthest(each) + each.patch_size for each in passes), default=0)


def period_of(passes: Sequence[Search], parity: int | None = None) -> int:
    stagger = 1 if parity is None else 2 * passes[0].step
    return math.lcm(stagger, *map(period, passes))


def parities(profile: BM3DProfile) -> tuple[int | None, int | None]:
    """Of the references that each stage takes; None for all."""

    def staggers(passes: Sequence[BM3DPass]) -> bool:
        return profile.staggered and len(passes) == 1 and can_stagger(passes[0])

    first = 1 if staggers(profile.hard) else None
    second = 1 if first is None else 0  # references that the first stage did not have
    return first, second if staggers(profile.wiener) else None


def second_groups(
    planes: Planes,
    pilot: Array,
    passes: Sequence[BM3DPass],
    parity: int | None = None,
    least_noise: float = 0.0,
) -> list[Groups]:
    """Those of the second stage, with at least so much of the noise in its guide."""
    has_few = parity is not None and not crosses(passes[0])
    noise = max(_NOISE_IN_STAGGERED_GUIDE if has_few else _NOISE_IN_GUIDE, least_noise)
    guide = planes.backend.blend(guide_of(pilot), guide_of(planes.noisy), noise)
    return match(planes, guide, passes, parity=parity)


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
    if planes.noisy.shape[1] == 3:
        spectrum = spectrum * np.array([1, _IN_CHROMA, _IN_CHROMA], np.float32)[:, None, None]
    is_staggered_wiener = pilot is not None and groups.parity is not None
    estimate = backend.shrink(
        backend.extend(planes.noisy, area),
        replace(groups, variances=patch_variances(planes, area, groups)),
        backend.xp.asarray(spectrum),
        wavelet=wavelet,
        strength=strength,
        pilot=None if pilot is None else backend.extend(pilot, area),
        in_mean=_IN_STAGGERED_MEAN if is_staggered_wiener else 1.0,
    )
    return cropped(estimate, area, planes)
