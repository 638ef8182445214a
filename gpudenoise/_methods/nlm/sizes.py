"""Default sizes and decays of the NLM family, by noise level, and checks on the caller's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ... import _checks
from ..._backends.protocol import Weighting, Window

LARGEST_PATCH = 21  # the most whose partial sums fit a CUDA block's shared memory
_LARGEST_RADIUS = 100
_LARGEST_VOLUME_RADIUS = 15
_VOLUME_PATCH, _VOLUME_RADIUS = 3, 3  # about as many terms and neighbours as 5 and 10 in a plane
_DECAY_EXPONENT = 0.15  # a distance of more terms is surer, so its weights may fall faster


class Row(NamedTuple):
    """The defaults up to a noise level."""

    level: float
    patch: int
    radius: int
    decay: float


class Table(NamedTuple):
    gray: Sequence[Row]
    colour: Sequence[Row]  # and any greater number of channels


@dataclass(frozen=True)
class Sizes:
    """What the caller chose; None takes the table's value."""

    patch: int | None
    radius: int | None
    decay: float | None
    volume: bool

    @classmethod
    def checked(
        cls, patch: object, radius: object, decay: object, volume: object, prefix: str = ""
    ) -> "Sizes":
        volume = _checks.flag("volume", volume)
        largest = _LARGEST_VOLUME_RADIUS if volume else _LARGEST_RADIUS
        if patch is not None:
            patch = _checks.integer(f"{prefix}patch_size", patch, 1, LARGEST_PATCH, odd=True)
        if radius is not None:
            radius = _checks.integer(f"{prefix}search_radius", radius, 1, largest)
        if decay is not None:
            decay = _checks.number(f"{prefix}decay", decay, 0.01, 100)
        return cls(patch, radius, decay, volume)

    def weighting(
        self, channels: int, level: float, table: Table, patchwise: bool, least_centre: float
    ) -> Weighting:
        rows, tuned_channels = (table.gray, 1) if channels < 3 else (table.colour, 3)
        row = next(row for row in rows if level <= row.level)
        patch = self.patch or (_VOLUME_PATCH if self.volume else row.patch)
        radius = self.radius or (_VOLUME_RADIUS if self.volume else row.radius)
        terms = channels * patch ** (3 if self.volume else 2)
        tuned_terms = tuned_channels * row.patch**2
        decay = self.decay or row.decay * math.pow(tuned_terms / terms, _DECAY_EXPONENT)
        spread = patch if patchwise else 1
        return Weighting(Window(patch, radius, self.volume), spread, decay, least_centre)
