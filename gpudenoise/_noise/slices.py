"""What the slices of a stack tell of its noise, when they are compared.

The difference of two slices has lost all that they have in common: a still texture, but also a
sensor's fixed pattern, and the noise of CT slices that overlap. Those two are everywhere, and so
are measured where the picture is plainest. Any more that is in common elsewhere is picture.

Cells of 8x8 pixels are measured in Haar's diagonal details, and chosen by the other two kinds.
Noise in those is independent, so the choice brings no bias.
"""

from typing import NamedTuple

import numpy as np

from .._backends.types import Array
from .fit.bins import intensity_bins
from .model import NoiseModel
from .spectra import correlation_of, in_transform

_LAGS = 1, 2, 3
_MOST_PIXELS = 2**18
_SIDE, _DETAILS = 8, 16  # of a cell; and its details of each kind
_LEAST_CELLS = 24
_PLAINEST, _STILLEST = 0.12, 0.2  # the shares of the cells that are chosen
_FLAT = 0.05  # a cell with less of the noise's variance is a border
_COPY = 0.01  # and one whose difference has less is a copy of the last slice
_DOUBT = 2  # standard errors, by which a finding must stand out
_TOO_HIGH = 0.93  # a fit is lowered where the differences leave less than this share of it
_MOST_SHARED = 0.5  # with more, differences tell too little of the noise
_EVEN = 1.3  # a high variance over a low one, under which the noise is taken for even


class _Cells(NamedTuple):
    """Of the pairs of slices at one lag. Energies are means, as of one slice's noise."""

    means: Array
    sums: Array  # the energy of the diagonal details of the pair's sum
    differences: Array
    other_sums: Array  # and of its other details
    other_differences: Array

    def where(self, chosen: Array) -> "_Cells":
        return _Cells(*(field[chosen] for field in self))


def rows_to_compare(slices: Array, run: int) -> Array:
    """From (B, h, w), in runs of `run` consecutive slices, to (runs, run, rows of cells, 8, w)."""
    rows, w = slices.shape[1] // _SIDE, slices.shape[2] // _SIDE * _SIDE
    runs = slices[:, : rows * _SIDE, :w].reshape(len(slices) // run, run, rows, _SIDE, w)
    return runs[:, :, :: max(slices.size // _MOST_PIXELS, 1)]


def shared_between_slices(rows: Array, spectra: Array | None) -> float:
    """The share of the noise's variance that nearby slices have in common. They are whitened."""
    variance = 1.0 if spectra is None else _finest(spectra[0])
    details, shared = _haar(rows / np.float32(variance**0.5)), 0.0
    for lag in _LAGS:
        cells = _with_noise(_cells(details, lag), 1.0, lag)
        if len(cells.means) < _LEAST_CELLS:
            continue
        # Stripes, as of a sensor's columns, show only in the other details.
        plainest, unstriped = _lowest(cells, cells.other_sums), _lowest(cells, cells.sums)
        found = _share(plainest.sums, plainest.differences)
        if spectra is None:
            found = max(found, _share(unstriped.other_sums, unstriped.other_differences))
        if found > _DOUBT * (2 / _DETAILS / len(plainest.means)) ** 0.5:
            shared = max(shared, found)
    return shared


@np.errstate(all="ignore")  # a picture may hold the largest floats
def without_still_texture(model: NoiseModel, channels: list[Array]) -> NoiseModel:
    """A fit to single slices takes fine texture for noise that is white, or nearly so.

    If the differences show that it has, this is the white noise that they allow.
    """
    if not model.sigma.all() or correlation_of(model.spectrum()):
        return model
    finest = np.array([[_finest(spectrum)] for spectrum in model.spectrum()])
    fitted = model._variances * finest
    variances, typical, is_too_high = fitted.copy(), model.sigma, False
    for c, rows in enumerate(channels):
        unit, knots = float(model.sigma[c]), model._intensities[c]
        cells = _cells(_haar(rows / unit), lag=1)
        cells = _with_noise(cells, model._variance(c, cells.means * unit) / unit**2, lag=1)
        if len(cells.means) * _PLAINEST < _LEAST_CELLS:
            return model
        intensities, unshared, shared = _in_the_stillest(cells)
        if shared > _MOST_SHARED:
            return model
        bounds = np.interp(knots / unit, intensities, unshared / (1 - shared)) * unit**2
        variances[c] = np.minimum(fitted[c], bounds)
        before, after = (np.interp(cells.means * unit, knots, v[c]) for v in (fitted, variances))
        is_too_high |= bool(np.mean(after / before) < _TOO_HIGH)
        typical[c] = np.median(after) ** 0.5
        if np.quantile(after, 0.9) < _EVEN * np.quantile(after, 0.1):
            variances[c] = after.mean()
    if not is_too_high:
        return model
    return NoiseModel._of(model._intensities, variances, typical, None, model.black, model.white)


def _finest(spectrum: Array) -> float:
    """The variance of the diagonal details."""
    return float(in_transform(spectrum, 4, wavelet=True)[2:, 2:].mean())


def _in_the_stillest(cells: _Cells) -> tuple[Array, Array, float]:
    """Some intensities; the variance there that is not shared; and the share of the rest."""
    bins = intensity_bins(cells.means, round(4 * _LEAST_CELLS / _STILLEST))
    each_bin = (cells.where(bins == number) for number in range(bins.max() + 1))
    stillest = [_lowest(own, own.other_differences, _STILLEST) for own in each_bin]
    together = _Cells(*map(np.concatenate, zip(*stillest, strict=True)))
    plainest = _lowest(together, together.other_sums)
    means, unshared = np.array([(own.means.mean(), own.differences.mean()) for own in stillest]).T
    return means, unshared, max(_correlation(plainest.sums, plainest.differences), 0)


def _haar(rows: Array) -> Array:
    """(4, runs, run, cells, 16): sums; the details along x and along y; and the diagonal ones."""
    top, bottom = rows[..., ::2, :], rows[..., 1::2, :]
    halves = top + bottom, top - bottom
    kinds = [(h[..., ::2] + sign * h[..., 1::2]) / 2 for h in halves for sign in (1, -1)]
    runs, run, count, _, w = rows.shape
    cells = np.reshape(kinds, (4, runs, run, count, 4, w // _SIDE, 4)).swapaxes(4, 5)
    return cells.reshape(4, runs, run, count * (w // _SIDE), _DETAILS)


def _cells(details: Array, lag: int) -> _Cells:
    earlier, later = details[:, :, :-lag], details[:, :, lag:]
    sums, differences = (
        np.einsum("...i,...i", pair, pair).reshape(3, -1).astype(np.float64) / (2 * _DETAILS)
        for pair in (earlier[1:] + later[1:], earlier[1:] - later[1:])
    )
    means = (earlier[0] + later[0]).mean(axis=-1).ravel() / 4
    return _Cells(means, sums[2], differences[2], sums[:2].mean(0), differences[:2].mean(0))


def _with_noise(cells: _Cells, variance: Array | float, lag: int) -> _Cells:
    """Without those that are missing or flat, or only repeat the last slice."""
    is_useful = np.isfinite(cells.sums + cells.other_sums + cells.other_differences)
    is_useful &= cells.other_sums > _FLAT * variance
    if lag == 1:
        is_useful &= cells.other_differences > _COPY * variance
    return cells.where(is_useful)


def _lowest(cells: _Cells, scores: Array, share: float = _PLAINEST) -> _Cells:
    return cells.where(np.argsort(scores)[: max(round(len(scores) * share), _LEAST_CELLS)])


def _correlation(sums: Array, differences: Array) -> float:
    return float((sums.mean() - differences.mean()) / (sums.mean() + differences.mean() + 1e-30))


def _share(sums: Array, differences: Array) -> float:
    """Differences that hold all of the noise prove that what is in common is texture."""
    return min(_correlation(sums, differences), 1 - float(differences.mean()))
