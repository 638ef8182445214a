"""Fitting a NoiseModel to a sample."""

import numpy as np

from .._backends.numpy.whiten import rotated
from .._backends.types import Array, ArrayModule
from .blocks import Blocks, blocks_of, mean_energies, quietest
from .colour import is_gray, opponent_rotation
from .curve import KNOTS, fit_curve
from .model import NoiseModel
from .spectra import BLOCK, RADIUS, noise_spectrum, share_correlated
from .wavelet import wavelet_sigma

_LEAST_SIDE, _LEAST_PIXELS = 12, 2048  # a smaller sample tells no more than one sigma
_LEAST_BLOCKS = 4  # that are usable
# Photosites have independent noise, so over a few pixels chrominance has as much as luminance. A
# camera's JPEG leaves it in bursts that the quiet blocks miss, so this share of it is assumed.
_LEAST_CHROMA = np.exp(-RADIUS / 3)
_QUIET_SHARES = 0.03, 0.1, 0.3  # the middle one is measured; the others tell how much is texture
_LEAST_QUIET = 32
_WHITE = 0.15  # a spectrum within this of 1 is taken for white


def fit_model(xp: ArrayModule, sample: Array) -> NoiseModel:
    """From (B, C, h, w), with NaN where it is missing."""
    channels = sample.shape[1]
    if channels > 1 and is_gray(xp, sample):
        return fit_model(xp, sample[:, :1])._for_channels(channels)
    low, high = _range(xp, sample)
    small = min(sample.shape[2:]) < _LEAST_SIDE or sample[:, 0].size < _LEAST_PIXELS
    if small or not 1e-15 < high - low <= 2 * max(-low, high) < 1e15:
        return _rescaled_fit(xp, sample, low, high, small)

    # Each channel's variance against intensity, and its energy in each DCT coefficient.
    intensities = np.tile(np.arange(float(KNOTS)), (channels, 1))
    variances = np.zeros((channels, KNOTS))
    energies, texture = np.ones((channels, BLOCK**2)), 1.0
    with np.errstate(all="ignore"):
        blocks = [
            blocks_of(xp, sample[:, c], low, high, _quantum(xp, sample[:, c], high - low))
            for c in range(channels)
        ]
        noisy = [c for c in range(channels) if int(blocks[c].usable.sum()) >= _LEAST_BLOCKS]
        for c in noisy:
            intensities[c], variances[c], energies[c] = fit_curve(xp, blocks[c], low)
        typical = np.sqrt(np.median(variances, axis=1))
        if len(noisy) == channels:
            energies, texture = _joint_energies(
                xp, blocks, intensities, variances, typical, energies
            )
        elif noisy and channels == 3:
            energies[:] = energies[noisy].mean(axis=0)

    spectra, power = _spectra(energies, texture)
    correlated = np.abs(np.log(spectra)).max() > _WHITE
    return NoiseModel._of(
        intensities,
        variances * power[:, None],
        typical * np.sqrt(power),
        spectra if correlated else None,
        next((own.black for own in blocks if own.black is not None), None),
        next((own.white for own in blocks if own.white is not None), None),
    )


def _range(xp: ArrayModule, sample: Array) -> tuple[float, float]:
    """Of the pixels that are not missing."""
    finite = xp.isfinite(sample)
    if bool(finite.all()):
        return float(sample.min()), float(sample.max())
    low = xp.where(finite, sample, np.inf).min()
    high = xp.where(finite, sample, -np.inf).max()
    return float(low), float(high)


def _spectra(energies: Array, texture: float) -> tuple[Array, Array]:
    """Each plane's spectrum, scaled to a mean of 1; and the means that they had.

    The planes of a colour picture are scaled as one.
    """
    is_colour = len(energies) == 3
    spectra = np.empty((len(energies), BLOCK, BLOCK))
    for p, own in enumerate(energies):
        is_luminance = p == 0 or not is_colour
        spectra[p] = noise_spectrum(own.reshape(BLOCK, BLOCK), texture, is_luminance)
    if is_colour and share_correlated(spectra[0]):
        spectra[1:] = np.maximum(spectra[1:], spectra[0] * _LEAST_CHROMA)
    power = np.full(3, spectra.mean()) if is_colour else spectra.mean(axis=(1, 2))
    return spectra / power[:, None, None], power


def _rescaled_fit(
    xp: ArrayModule, sample: Array, low: float, high: float, small: bool
) -> NoiseModel:
    """For a sample that is too small for blocks, or whose squares would leave the floats."""
    unit = 2.0 ** float(np.frexp(max(-low, high))[1]) if 1e-140 < max(-low, high) < 1e140 else 0
    if small or not unit or high - low <= 1e-14 * unit:
        sigmas = np.array([wavelet_sigma(xp, sample[:, c]) for c in range(sample.shape[1])])
        variances = np.minimum(sigmas, 1e150)[:, None].repeat(2, 1) ** 2
        return NoiseModel._of([[0, 1]] * len(sigmas), variances, sigmas, None, None, None)
    model = fit_model(xp, sample.astype(np.float64) / unit)
    return NoiseModel._of(
        model._intensities * unit,
        model._variances * unit**2,
        model._typical * unit,
        model._spectra,
        None if model.black is None else model.black * unit,
        None if model.white is None else model.white * unit,
    )


def _quantum(xp: ArrayModule, planes: Array, span: float) -> float:
    """The step between the values that pixels take, from those that lie side by side."""
    rows = planes[:, ::BLOCK]
    steps = xp.abs(rows[..., 1:] - rows[..., :-1])
    least = float(xp.where(steps > 0, steps, np.inf).min())
    return least if least == 1 else min(least, span / 64)  # a drawing's few shades are no steps


def _joint_energies(
    xp: ArrayModule,
    blocks: list[Blocks],
    intensities: Array,
    variances: Array,
    typical: Array,
    separate: Array,
) -> tuple[Array, float]:
    """(C, 64) of the stabilised, opponent planes where the first is quiet, and their `texture`.

    With too few blocks for that, the mean of the channels' `separate` energies serves.
    """
    usable = xp.nonzero(sum(b.usable.astype(np.int32) for b in blocks) == len(blocks))[0]
    if len(usable) < _LEAST_QUIET:
        return separate.mean(axis=0, keepdims=True).repeat(len(blocks), 0), 1.0
    stabilised = []
    for own, x, v in zip(blocks, intensities, variances, strict=True):
        scale = xp.interp(own.means[usable], xp.asarray(x), xp.asarray(v)) ** -0.5
        stabilised.append(own.coefficients[usable] * scale.astype(own.means.dtype)[:, None])
    planes = xp.stack(stabilised, 1)
    if (rotation := opponent_rotation(typical)) is not None:
        planes = rotated(planes, rotation)
    energies = (planes * planes)[None]
    counts = [max(round(len(usable) * share), _LEAST_QUIET) for share in _QUIET_SHARES]
    chosen = quietest(xp, energies[:, :, 0], counts[-1])
    few, some, many = (mean_energies(xp, energies, chosen[..., :count])[0] for count in counts)
    band = np.abs(RADIUS.ravel() - 3.5) < 1.6
    measured = np.maximum(some[0, band], 1e-30)
    in_quietest = np.mean(few[0, band] / measured)
    in_busiest = np.mean(many[0, band] / measured)
    return some, max(float(in_busiest / max(in_quietest, 1e-30)), 1.0)
