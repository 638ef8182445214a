"""Where blocks of pixels go from each slice to the next, and where they cannot be followed.

Blocks are matched at half the resolution. Their distances are mean squared differences in units of
what noise alone gives, and are looked at on the host.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays.kinds import to_host
from ..._backends.across import Across
from ..._backends.protocol import Groups, key_bits
from ..._backends.types import Array
from ..._call.method import Planes, guide_of
from ..._noise.spectra import at_half_resolution
from .lattice import covered_area

BLOCK = 32  # pixels each way
_PATCH = BLOCK // 2
_RADIUS = 15  # so a block may move by 30 pixels a frame

_MOVED = 0.7  # the distance over that of staying in place. Noise alone seldom gets under this.
_PLAIN = 1.2  # a distance that noise may explain
_REPEATED = 0.25  # and one that only shared noise does
_LOST = 2.0  # a block is lost if the next slice is this many times less like it than its own is

# A slice is left to itself where, of the blocks around that tell anything, this share is lost.
_AROUND = 5
_LOST_SHARES = 0.45, 0.6
_LOST_SHARES_AT_ENDS = 0.1, 0.5  # the first and last slices have half as much to gain
REACH = (_AROUND // 2 + 1) * BLOCK + 2 * _RADIUS


class Tracks(NamedTuple):
    paths: Array  # (Z, block rows, block columns, 2): how far each has come since the first slice
    alone: Array  # (Z, block rows, block columns): from 0 to 1, where no other slice is of use


def track(planes: Planes, moves: bool) -> Tracks:
    """Without `moves`, blocks are only compared with what lies at the same place."""
    halved = planes.backend.halve(guide_of(planes.noisy))
    steps, distances = _nearest(planes, halved, range(1, 2), _RADIUS if moves else 1)
    _, in_place = _nearest(planes, halved, range(1, 2), 0)
    _, beside = _nearest(planes, halved, range(1), 1)

    steps = np.where((distances < _MOVED * in_place)[..., None], 2 * steps, 0)[:-1]
    paths = np.concatenate([np.zeros_like(steps[:1]), steps.cumsum(axis=0)])
    return Tracks(paths, _alone(distances[:-1], in_place[:-1], beside))


def _nearest(planes: Planes, halved: Array, slices: range, radius: int) -> tuple[Array, Array]:
    """Each block's (dy, dx) to the nearest but itself, and the distance."""
    across, size = Across(slices=slices, radius=radius), 2 if 0 in slices else 1
    area = covered_area(halved, _PATCH, _PATCH)
    keys = planes.backend.match(halved, _PATCH, _PATCH, radius, size, area, across)
    keys = to_host(keys)[..., -1]
    of_noise = 2.0 * halved.shape[1] * _PATCH**2
    if planes.spectra is not None:
        of_noise *= float(at_half_resolution(planes.spectra[0, : halved.shape[1]]).mean())
    side = 1 << key_bits(radius)
    steps = np.stack([keys // side % side, keys % side], axis=-1) - radius
    if 0 not in slices:
        keys[-1] = 0  # the last slice has no next
    return steps, Groups(keys, _PATCH, _PATCH, radius, across=across).distances / of_noise


def _alone(distances: Array, in_place: Array, beside: Array) -> Array:
    """From the distances between slices, and those to a block's own slice, a pixel off."""
    from scipy.ndimage import uniform_filter

    detail = np.maximum(beside - 1, 0)
    is_noisy = beside[:-1] > 2 * _REPEATED
    is_repeated = is_noisy & (in_place < _REPEATED * np.minimum(beside[:-1], 1))
    is_lost = distances > _PLAIN + _LOST * np.minimum(detail[:-1], detail[1:])

    def with_ends(between: Array, at_ends: bool) -> tuple[Array, Array]:
        """For each slice: towards the one before, and towards the one after."""
        padded = np.pad(between, ((1, 1), (0, 0), (0, 0)), constant_values=at_ends)
        return padded[:-1], padded[1:]

    lost = np.logical_and(*with_ends(is_lost, True)) | np.logical_or(*with_ends(is_repeated, False))
    found = ~lost & (beside > _PLAIN)
    lost_around, found_around = (
        uniform_filter(each * 1.0, (1, _AROUND, _AROUND), mode="constant") * _AROUND**2
        for each in (lost, found)
    )
    share = lost_around.round() / (lost_around.round() + found_around.round() + 1)
    alone = np.interp(share, _LOST_SHARES, (0, 1))
    alone[[0, -1]] = np.interp(share[[0, -1]], _LOST_SHARES_AT_ENDS, (0, 1))
    return alone.astype(np.float32)
