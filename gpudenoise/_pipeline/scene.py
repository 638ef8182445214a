"""Between the pipeline and a method.

A method looks at the Survey of a whole item once, and answers with a Plan. The plan's function then
gets a Scene for each tile.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from .._backends.protocol import Array, Backend

HIGHEST_LEVEL = 400.0


@dataclass(frozen=True)
class Scene:
    """Float32 (Z, C, H, W): images of one size, or a volume. The noise has variance 1.

    Three channels are luminance and two chrominances.
    """

    backend: Backend
    slices: Array
    pilot: Array | None = None
    variance: Array | None = None  # (Z, H, W), where the noise varies from place to place
    spectra: Array | None = None  # (Z, C, 8, 8) on the host, where it is not white
    least_variance: float = 0.0  # a pixel with less noise is trusted no more than this


@dataclass(frozen=True)
class Survey:
    shape: tuple[int, ...]  # (Z, C, H, W)
    level: float  # sigma, were the picture exposed for 0-255: as papers state it
    levels: tuple[float, ...] = ()  # those that occur, rising, where Scene.variance is given
    colour: float = 0.0  # of the noise: 0 is white, and 1 as strongly correlated as a camera's
    stabilised: bool = False  # whether its variance followed the intensity
    sample: Callable[[], Scene] | None = None  # None when only the plan's reach is wanted


class Plan(NamedTuple):
    """Images whose plans are equal may share a Scene."""

    function: Callable[..., Array]  # (scene, *settings) to clean slices
    settings: tuple[object, ...]
    reach: int  # how far off a pixel can be, and still bear on the result
    period: int = 1  # tiles start at multiples of this, so that they share one grid of references
    depth_reach: int = 0


Method: TypeAlias = Callable[[Survey], Plan]
