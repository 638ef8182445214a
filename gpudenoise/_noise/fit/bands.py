"""The 25 bands of frequencies in which a block's energy is known, as weights to take means with."""

import numpy as np

from ..._backends.blocks import BAND_OF, BANDS, BLOCK
from ..._backends.types import Array

_BLOCKS_AT_ONCE = 384
_MEMBERS = np.eye(BANDS)[BAND_OF]  # (BLOCK, BANDS)
_CENTRES = np.arange(BLOCK) @ _MEMBERS / _MEMBERS.sum(axis=0)
_SIZES = np.outer(_MEMBERS.sum(axis=0), _MEMBERS.sum(axis=0))

FREQUENCY = np.hypot(_CENTRES[:, None], _CENTRES).ravel()  # of each band; 8 is Nyquist's

# From the bands to the frequencies, along one axis: a broken line, which goes on past the last.
_SPREAD = np.transpose(
    [
        np.interp(range(BLOCK), [*_CENTRES, 8.5], [*row, 2 * row[4] - row[3]])
        for row in np.eye(BANDS)
    ]
)


def weighed(energies: Array, weights: Array) -> Array:
    """(N, 25) @ (25, F), in parts too small for BLAS to wake its threads, which would then spin."""
    starts = range(0, max(len(energies), 1), _BLOCKS_AT_ONCE)
    return np.concatenate([energies[i : i + _BLOCKS_AT_ONCE] @ weights for i in starts])


def ring(inner: float, outer: float) -> Array:
    weights = _SIZES.ravel() * ((inner <= FREQUENCY) & (outer > FREQUENCY))
    return weights / weights.sum()


def pairs(*bands: tuple[int, int]) -> Array:
    """Those with these numbers along y and x, and their mirror images."""
    weights = np.zeros((BANDS, BANDS))
    for y, x in bands:
        weights[y, x] = weights[x, y] = _SIZES[y, x]
    return weights.ravel() / weights.sum()


# Noise in different bands is uncorrelated. So blocks that are chosen for being quiet in one half of
# them, as on a chessboard, give an unbiased measure of the other half.
IS_ODD = np.indices((BANDS, BANDS)).sum(axis=0).ravel() % 2 == 1
SIGNS_OF_PICTURE = _SIZES.ravel() * (FREQUENCY > 0) / (4 + FREQUENCY**2)  # it shows at low ones


def in_bands(spectrum: Array) -> Array:
    """From (BLOCK, BLOCK) to (25,)."""
    return (_MEMBERS.T @ spectrum @ _MEMBERS / _SIZES).ravel()


def as_spectrum(energies: Array) -> Array:
    """A smooth (BLOCK, BLOCK) that has these energies in its bands."""
    bands = np.maximum(energies, energies.max() * 1e-5).reshape(BANDS, BANDS)
    bands[0, 0] = (bands[0, 1] + bands[1, 0]) / 2
    smooth = np.exp(_SPREAD @ np.log(bands) @ _SPREAD.T)
    corrections = bands / in_bands(smooth).reshape(BANDS, BANDS)
    return smooth * (_MEMBERS @ corrections @ _MEMBERS.T)
