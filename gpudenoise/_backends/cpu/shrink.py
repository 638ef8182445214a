"""Collaborative filtering, over tiles of references."""

import numpy as np

from ..protocol import Groups, kaiser_window
from ..rectangles import Rect
from ..types import Array
from .gather import less_weighted_means
from .groups import group_arguments, units_of
from .processor import Processor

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
    depth, window = len(noisy), kaiser_window(groups.patch)[None, None]
    images, pilots = units_of(groups, noisy, depth), units_of(groups, pilot, depth)
    spectra, arguments = units_of(groups, spectrum, depth), group_arguments(groups, depth)
    no_sizes = np.empty((depth, 0, 1), np.int32)
    sizes = units_of(groups, no_sizes if groups.sizes is None else groups.sizes, depth)

    def scatter(unit: int, references: Rect, area: Rect, sums: Array) -> None:
        cpu.kernels.shrink(
            noisy=images[unit],
            pilot=pilots[unit],
            **arguments[unit],
            sizes=sizes[unit],
            spacing=groups.spacing,
            spectrum=spectra[unit],
            wavelet=wavelet,
            strength=strength,
            window=window,
            sums=sums,
            refs=references,
            area=area,
        )

    (clean,) = less_weighted_means(cpu, images, scatter, groups, 1, _TILE, _OPERATIONS_PER_PIXEL)
    return clean.reshape(noisy.shape)
