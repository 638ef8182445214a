"""Collaborative filtering, over tiles of references."""

from functools import partial

import numpy as np

from ..protocol import Groups, kaiser_window
from ..types import Array
from .gather import Scatter, less_weighted_means
from .groups import group_arguments, planes_of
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
    in_mean: float = 1.0,
) -> Array:
    window = kaiser_window(groups.patch)[None, None]
    sizes = np.empty((len(noisy), 0, 1), np.int32) if groups.sizes is None else groups.sizes

    def for_unit(unit: slice) -> Scatter:
        return partial(
            cpu.kernels.shrink,
            noisy=planes_of(noisy, unit),
            pilot=planes_of(pilot, unit),
            **group_arguments(groups, unit),
            sizes=planes_of(sizes, unit),
            spacing=groups.spacing,
            spectrum=planes_of(spectrum, unit),
            wavelet=wavelet,
            strength=strength,
            mean_strength=strength * in_mean,
            window=window,
        )

    noisy = np.ascontiguousarray(noisy)
    (clean,) = less_weighted_means(cpu, noisy, for_unit, groups, 1, _TILE, _OPERATIONS_PER_PIXEL)
    return clean
