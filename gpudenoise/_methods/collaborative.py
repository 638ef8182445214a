"""The two stages of BM3D, for the methods that are built from them."""

from collections.abc import Callable, Sequence

from .._backends.borders import extended
from .._backends.protocol import Array, Backend, Groups
from .._backends.rectangles import Rect
from .profiles import BM3DPass

Matcher = Callable[[Backend, Array, BM3DPass], Groups]

# The Wiener stage matches on its pilot with this much of the removed noise put back. Matching on
# the pilot alone groups patches by their shared artefacts, and costs 0.02 to 0.2 dB.
_NOISE_IN_GUIDE = 0.25
_LEAST_PLACES = 6  # patch positions along each axis, so that a group of 32 always fills


def guide_of(planes: Array) -> Array:
    """What patches are compared on: a colour image's luminance, and else every channel."""
    return planes[:1] if len(planes) == 3 else planes


def match_pixels(backend: Backend, guide: Array, spec: BM3DPass) -> Groups:
    geometry = spec.patch_size, spec.step, spec.search_radius
    return Groups(backend.match(guide, *geometry, spec.group_size), *geometry)


def hard_stage(
    backend: Backend,
    noisy: Array,
    guide: Array,
    passes: Sequence[BM3DPass],
    threshold: float,
    match: Matcher = match_pixels,
) -> Array:
    """The basic estimate."""

    def estimate(spec: BM3DPass, cover: Callable[[Array], Array]) -> Array:
        groups = match(backend, cover(guide), spec)
        return backend.shrink(
            cover(noisy), groups, wavelet=spec.patch_size <= 8, strength=threshold**2
        )

    return _mean_of_passes(backend, estimate, passes, noisy.shape)


def wiener_stage(backend: Backend, noisy: Array, pilot: Array, passes: Sequence[BM3DPass]) -> Array:
    """The final estimate."""
    guide = guide_of(pilot) * (1 - _NOISE_IN_GUIDE) + guide_of(noisy) * _NOISE_IN_GUIDE

    def estimate(spec: BM3DPass, cover: Callable[[Array], Array]) -> Array:
        groups = match_pixels(backend, cover(guide), spec)
        return backend.shrink(cover(noisy), groups, wavelet=False, strength=1.0, pilot=cover(pilot))

    return _mean_of_passes(backend, estimate, passes, noisy.shape)


def _mean_of_passes(
    backend: Backend,
    estimate: Callable[[BM3DPass, Callable[[Array], Array]], Array],
    passes: Sequence[BM3DPass],
    shape: tuple[int, ...],
) -> Array:
    def one(spec: BM3DPass) -> Array:
        # Mirror the image on until the references cover it exactly.
        beyond = (max(n - spec.patch_size, _LEAST_PLACES - 1) for n in shape[-2:])
        area = Rect(0, 0, *(spec.patch_size + n + -n % spec.step for n in beyond))
        result = estimate(spec, lambda planes: extended(backend.xp, planes, area))
        return result[:, : shape[-2], : shape[-1]]

    mean, total = one(passes[0]), passes[0].share
    for spec in passes[1:]:
        total += spec.share
        mean = mean + (one(spec) - mean) * (spec.share / total)
    return mean
