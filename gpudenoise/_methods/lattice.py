"""The reference patches of a scene."""

from dataclasses import dataclass

import numpy as np

from .._backends.borders import extended
from .._backends.protocol import Array
from .._backends.rectangles import Rect
from .._pipeline.scene import Scene

_LEAST_PLACES = 8  # patch positions along each axis, so that a group of 64 always fills


@dataclass(frozen=True)
class Lattice:
    """Patches `step` apart, the first of them `shift` pixels above and left of the image."""

    scene: Scene
    patch: int
    step: int
    shift: int = 0

    def covered(self, planes: Array) -> Array:
        """Mirrored on until the patches cover them exactly."""
        beyond = (max(n + self.shift - self.patch, _LEAST_PLACES - 1) for n in planes.shape[-2:])
        area = Rect(-self.shift, -self.shift, *(self.patch + n + -n % self.step for n in beyond))
        return extended(self.scene.backend.xp, planes, area)

    def cropped(self, planes: Array) -> Array:
        return planes[Rect(self.shift, self.shift, *self.scene.slices.shape[-2:]).slices]

    def variances(self) -> Array | None:
        """Each patch's mean, if the scene has a map."""
        backend, variance = self.scene.backend, self.scene.variance
        if variance is None:
            return None
        mean = backend.xp.asarray(np.full((1, self.patch, self.patch), self.patch**-2, np.float32))
        return backend.correlate(self.covered(variance[:, None]), mean, self.step)[:, 0]
