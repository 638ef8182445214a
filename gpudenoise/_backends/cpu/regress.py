"""Ridge regression within groups, over tiles of references."""

from ..protocol import Groups, Regressed
from ..rectangles import Rect
from ..types import Array
from .gather import less_weighted_means
from .groups import group_arguments, units_of
from .processor import Processor

_TILE = (128, 128)  # in pixels. Larger tiles waste less on margins; smaller ones stay in cache.
_OPERATIONS_PER_PIXEL = 300  # of a group


def regress(
    cpu: Processor, noisy: Array, current: Array, pilot: Array, groups: Groups, target: float
) -> Regressed:
    depth = len(noisy)
    images, currents = units_of(groups, noisy, depth), units_of(groups, current, depth)
    pilots, arguments = units_of(groups, pilot, depth), group_arguments(groups, depth)

    def scatter(unit: int, references: Rect, area: Rect, sums: Array) -> None:
        cpu.kernels.regress(
            noisy=images[unit],
            current=currents[unit],
            pilot=pilots[unit],
            **arguments[unit],
            target=target,
            sums=sums,
            refs=references,
            area=area,
        )

    means = less_weighted_means(cpu, currents, scatter, groups, 2, _TILE, _OPERATIONS_PER_PIXEL)
    return Regressed(*(mean.reshape(noisy.shape) for mean in means))
