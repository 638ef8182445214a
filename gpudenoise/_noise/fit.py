"""Fitting a NoiseModel to a sample."""

from typing import Any

import numpy as np

from .._backends.protocol import Array
from .blocks import Blocks, blocks_of, mean_energies, quietest
from .colour import distinct_channels, mixed, opponent_rotation
from .curve import KNOTS, fit_curve
from .levels import wavelet_level
from .model import NoiseModel
from .spectra import BLOCK, RADIUS, noise_spectrum, share_of_colour

_LEAST_SIDE, _LEAST_PIXELS = 12, 2048  # a smaller sample tells no more than one level
_LEAST_BLOCKS = 4  # that are usable
# Photosites have independent noise, so over a few pixels chrominance has as much as luminance. A
# camera's JPEG leaves it in bursts that the quiet blocks miss, so this share of it is assumed.
_LEAST_CHROMA = np.exp(-RADIUS / 3)
_QUIET_SHARES = 0.03, 0.1, 0.3  # the middle one is measured; the others tell how much is texture
_LEAST_QUIET = 32
_WHITE = 0.15  # a spectrum within this of 1 is taken for white


def fit_model(xp: Any, sample: Array) -> NoiseModel:
    """From (B, C, h, w), with NaN where it is missing."""
    channels, finite = list(range(sample.shape[1])), xp.isfinite(sample)
    distinct = distinct_channels(xp, sample, np.ones(len(channels)), channels)
    if len(distinct) < len(channels):
        return fit_model(xp, sample[:, :1])._for_channels(len(channels))
    if bool(finite.all()):
        low, high = float(sample.min()), float(sample.max())
    else:
        low, high = (
            float(xp.where(finite, sample, np.inf).min()),
            float(xp.where(finite, sample, -np.inf).max()),
        )
    small = min(sample.shape[2:]) < _LEAST_SIDE or sample[:, 0].size < _LEAST_PIXELS
    if small or not 1e-15 < high - low <= 2 * max(-low, high) < 1e15:
        return _rescaled_fit(xp, sample, low, high, small)

    with np.errstate(all="ignore"):
        blocks = [
            blocks_of(xp, sample[:, c], low, high, _quantum(xp, sample[:, c], high - low))
            for c in channels
        ]
        live = [c for c in channels if int(blocks[c].usable.sum()) >= _LEAST_BLOCKS]
        intensities, variances = (
            np.tile(np.arange(float(KNOTS)), (len(channels), 1)),
            np.zeros((len(channels), KNOTS)),
        )
        shapes, texture = np.ones((len(channels), BLOCK**2)), 1.0
        for c in live:
            intensities[c], variances[c], shapes[c] = fit_curve(xp, blocks[c], low)
        typical = np.sqrt(np.median(variances, axis=1))
        if len(live) == len(channels):
            shapes, texture = _joint_energies(xp, blocks, intensities, variances, typical, shapes)
        elif live and len(channels) == 3:
            shapes[:] = shapes[live].mean(axis=0)

    spectra = np.array(
        [
            noise_spectrum(shape.reshape(BLOCK, BLOCK), texture, c == 0 or len(channels) != 3)
            for c, shape in enumerate(shapes)
        ]
    )
    if len(channels) == 3 and share_of_colour(spectra[0]):
        spectra[1:] = np.maximum(spectra[1:], spectra[0] * _LEAST_CHROMA)
    power = np.broadcast_to(spectra.mean((1, 2) if len(channels) != 3 else None), len(channels))
    spectra /= power[:, None, None]
    black, white = (
        next((limit for limit in found if limit is not None), None)
        for found in ([b.black for b in blocks], [b.white for b in blocks])
    )
    correlated = np.abs(np.log(spectra)).max() > _WHITE
    return NoiseModel._of(
        intensities,
        variances * power[:, None],
        typical * np.sqrt(power),
        spectra if correlated else None,
        black,
        white,
    )


def _rescaled_fit(xp: Any, sample: Array, low: float, high: float, small: bool) -> NoiseModel:
    """For a sample that is too small for blocks, or whose squares would leave the floats."""
    unit = 2.0 ** float(np.frexp(max(-low, high))[1]) if 1e-140 < max(-low, high) < 1e140 else 0
    if small or not unit or high - low <= 1e-14 * unit:
        sigmas = np.array([wavelet_level(xp, sample[:, c]) for c in range(sample.shape[1])])
        variances = np.minimum(sigmas, 1e150)[:, None].repeat(2, 1) ** 2
        return NoiseModel._of([[0, 1]] * len(sigmas), variances, sigmas, None, None, None)
    m = fit_model(xp, sample.astype(np.float64) / unit)
    black, white = (None if limit is None else limit * unit for limit in (m.black, m.white))
    return NoiseModel._of(
        m._intensities * unit, m._variances * unit**2, m._typical * unit, m._spectra, black, white
    )


def _quantum(xp: Any, planes: Array, span: float) -> float:
    """The step between the values that pixels take, from those that lie side by side."""
    rows = planes[:, ::BLOCK]
    steps = xp.abs(rows[..., 1:] - rows[..., :-1])
    least = float(xp.where(steps > 0, steps, np.inf).min())
    return least if least == 1 else min(least, span / 64)  # a drawing's few shades are no steps


def _joint_energies(
    xp: Any,
    blocks: list[Blocks],
    intensities: Array,
    variances: Array,
    typical: Array,
    shapes: Array,
) -> tuple[Array, float]:
    """(C, 64) of the stabilised, opponent planes where the first is quiet, and their `texture`."""
    usable = xp.nonzero(sum(b.usable.astype(np.int32) for b in blocks) == len(blocks))[0]
    if len(usable) < _LEAST_QUIET:
        return shapes.mean(axis=0, keepdims=True).repeat(len(blocks), 0), 1.0
    scales = (
        xp.interp(b.means[usable], xp.asarray(x), xp.asarray(v)) ** -0.5
        for b, x, v in zip(blocks, intensities, variances, strict=True)
    )
    planes = xp.stack(
        [
            b.coefficients[usable] * scale.astype(b.means.dtype)[:, None]
            for b, scale in zip(blocks, scales, strict=True)
        ],
        1,
    )
    if (rotation := opponent_rotation(typical)) is not None:
        planes = mixed(xp, planes, rotation)
    energies = (planes * planes)[None]
    counts = [max(round(len(usable) * share), _LEAST_QUIET) for share in _QUIET_SHARES]
    chosen = quietest(xp, energies[:, :, 0], counts[-1])
    few, some, many = (mean_energies(xp, energies, chosen[..., :count])[0] for count in counts)
    band = np.abs(RADIUS.ravel() - 3.5) < 1.6
    few, many = (np.mean(part[0, band] / np.maximum(some[0, band], 1e-30)) for part in (few, many))
    return some, max(float(many / max(few, 1e-30)), 1.0)
