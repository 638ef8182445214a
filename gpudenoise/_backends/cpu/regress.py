"""Ridge regression within groups, over tiles of references."""

from ..protocol import Groups, Regressed
from ..rectangles import Rect
from ..types import Array
from .gather import less_weighted_means
from .processor import Processor, each_slice

_TILE = (128, 128)  # in pixels. Larger tiles waste less on margins; smaller ones stay in cache.
_OPERATIONS_PER_PIXEL = 300  # of a group


def regress(
    cpu: Processor, noisy: Array, current: Array, pilot: Array, groups: Groups, target: float
) -> Regressed:
    depth = len(noisy)
    images, currents = each_slice(noisy, depth), each_slice(current, depth)
    pilots, keys = each_slice(pilot, depth), each_slice(groups.keys, depth)
    variances = each_slice(groups.variances, depth)

    def scatter(z: int, references: Rect, area: Rect, sums: Array) -> None:
        cpu.kernels.regress(
            noisy=images[z],
            current=currents[z],
            pilot=pilots[z],
            keys=keys[z],
            variances=variances[z],
            geometry=(groups.patch, groups.step, groups.radius, groups.spacing),
            target=target,
            sums=sums,
            refs=references,
            area=area,
        )

    means = less_weighted_means(cpu, currents, scatter, groups, 2, _TILE, _OPERATIONS_PER_PIXEL)
    return Regressed(*means)
