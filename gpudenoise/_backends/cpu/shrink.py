"""Collaborative filtering, over tiles of references."""

import numpy as np

from ..protocol import Groups, kaiser_window
from ..rectangles import Rect
from ..types import Array
from .gather import less_weighted_means
from .processor import Processor, each_slice

_TILE = (128, 256)  # in pixels. Larger tiles waste less on margins; smaller ones stay in cache.
_OPERATIONS_PER_PIXEL = 50  # of a group


def shrink(
    cpu: Processor,
    noisy: Array,
    groups: Groups,
    spectrum: Array,
    *,
    wavelet: bool,
    strength: float,
    pilot: Array | None = None,
) -> Array:
    depth = len(noisy)
    images, pilots = each_slice(noisy, depth), each_slice(pilot, depth)
    keys, spectra = each_slice(groups.keys, depth), each_slice(spectrum, depth)
    no_sizes = np.empty((depth, 0, 1), np.int32)
    sizes = each_slice(no_sizes if groups.sizes is None else groups.sizes, depth)
    variances = each_slice(groups.variances, depth)

    def scatter(z: int, references: Rect, area: Rect, sums: Array) -> None:
        cpu.kernels.shrink(
            noisy=images[z],
            pilot=pilots[z],
            keys=keys[z],
            sizes=sizes[z],
            variances=variances[z],
            spectrum=spectra[z],
            geometry=(groups.patch, groups.step, groups.radius, groups.spacing),
            wavelet=wavelet,
            strength=strength,
            window=kaiser_window(groups.patch)[None, None],
            sums=sums,
            refs=references,
            area=area,
        )

    (clean,) = less_weighted_means(cpu, images, scatter, groups, 1, _TILE, _OPERATIONS_PER_PIXEL)
    return clean
