"""What a method gets, and what it gives.

A method's `plan` looks at the Statistics of a whole image, and chooses its Settings. Their `apply`
then gets the Planes of each tile, and returns them clean.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from .._arrays.axes import Index
from .._backends.pixels import Whitening
from .._backends.protocol import Backend
from .._backends.types import Array
from .._noise.traits import Traits


@dataclass(frozen=True)
class Planes:
    """A tile, whitened: its noise has variance 1, and its holes are filled.

    Three channels are luminance and two chrominances.
    """

    backend: Backend
    noisy: Array  # float32 (Z, C, H, W): some images of one size, or a volume
    pilot: Array | None = None  # the caller's estimate of the clean planes
    variance: Array | None = None  # (Z, H, W), if the noise varies from place to place
    spectra: Array | None = None  # (Z, C, 8, 8) on the host, if the noise is correlated
    whitenings: Sequence[Whitening] = ()  # that made the planes: one for each image
    paths: Array | None = None  # in a video: where each block has moved to; see bm3d/motion.py


@dataclass(frozen=True)
class Statistics:
    """What was measured of one image. Holds no device memory, so Dask can pickle it."""

    # For a method's plan.
    shape: tuple[int, ...]  # of its planes: (Z, C, H, W)
    level: float  # sigma, were the picture exposed for 0-255: as papers state it
    map_levels: tuple[float, ...] = ()  # those that occur under a sigma map, in rising order
    correlation: float = 0.0  # of the noise: 0 is white, and 1 is as strong as a camera's
    stabilised: bool = False  # whether the noise's variance followed the intensity
    traits: Traits = field(default_factory=Traits)  # of the picture; only `denoise` looks for them
    is_sparse: bool = False  # whether its level is that of a few objects on a plain ground
    is_mosaic: bool = False
    shared: float = 0.0  # in a stack: how much of the noise's variance nearby slices have in common
    sample: Callable[[], Planes] | None = None  # reads it; None if only the reach is being planned

    # For the loop over tiles.
    index: Index = ()
    whitening: Whitening | None = None  # None if there is no noise to remove
    map_unit: float = 1.0  # the value in a sigma map that stands for a variance of 1
    spectra: Array | None = field(default=None, compare=False)  # (C, 8, 8)
    has_holes: bool | None = None  # None if each tile must be searched


class Settings(ABC):
    """A method with its settings, as a frozen dataclass. Images with equal ones are stacked."""

    @abstractmethod
    def apply(self, planes: Planes) -> Array:
        """Returns the clean planes."""

    @property
    @abstractmethod
    def reach(self) -> int:
        """How far off a pixel can be, and still bear on the result: a tile's margin."""

    @property
    def depth_reach(self) -> int:
        """The same across the slices of a volume."""
        return 0

    @property
    def period(self) -> int:
        """Tiles start at multiples of this, so that they share one grid of reference patches."""
        return 1


Plan: TypeAlias = Callable[[Statistics], Settings]
PlannedImage: TypeAlias = tuple[Statistics, Settings | None]  # None if it is only to be copied


def planned(plan: Plan, images: Iterable[Statistics]) -> Iterator[PlannedImage]:
    for statistics in images:
        settings = None if statistics.whitening is None else plan(statistics)
        yield replace(statistics, sample=None), settings


def guide_of(slices: Array) -> Array:
    """What patches are compared on: a colour image's luminance, and else every channel."""
    return slices[:, :1] if slices.shape[1] == 3 else slices
