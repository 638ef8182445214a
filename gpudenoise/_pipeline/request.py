"""A checked call, and the work that it comes to for each item."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._backends.protocol import Array, Backend
from .._noise.colour import distinct_channels, opponent_rotation
from .._noise.fit import fit_model
from .._noise.levels import wavelet_level
from .._noise.model import NoiseModel
from .._noise.spectra import colour_of
from .._noise.stabilise import Linear, Scale, stabiliser
from .arrays import array_module, channels_of, to_module
from .exposure import block_means, level_of
from .layout import Index, Layout
from .missing import as_block
from .normalise import Normaliser
from .sampling import quantiles, sample_of
from .scene import HIGHEST_LEVEL, Method, Plan, Scene, Survey
from .sigma import Sigma

_MAP_SHARES = np.linspace(0.01, 0.99, 25).tolist()  # of a sigma map, at which its levels are read
_LARGEST_SIGMA = 1e300


@dataclass(frozen=True)
class Job:
    """All that is global to an item. It holds nothing of a device, so it can travel."""

    channels: tuple[int, ...]  # those that have noise
    normaliser: Normaliser
    plan: Plan
    map_unit: float | None  # the sigma that a variance of 1 stands for in a map
    spectra: Array | None


@dataclass(frozen=True)
class Request:
    method: Method
    layout: Layout
    sigma: Sigma
    noise: NoiseModel | Literal["fit"] | None  # with no sigma and no noise, the noise is white
    strength: float
    pilot: Array | None
    nodata: Any
    backend: str
    threads: int | None
    tile: int | Literal["auto"] | None

    def job(self, backend: Backend, source: Array, index: Index) -> Job | None:
        """None if the item has no noise to remove."""
        sample = sample_of(source, self.layout, [index], self.nodata)
        xp, model, spread = array_module(sample), None, list[float]()
        if self.sigma.map is not None:
            spread = self._map_sigmas(index)
            sigmas = np.full(self.layout.channels, spread[len(spread) // 2])
        elif self.sigma.table is not None:
            sigmas = self.sigma.table[index]
        elif self.noise is None:
            sigmas = np.array([wavelet_level(xp, sample[:, c]) for c in range(sample.shape[1])])
        else:
            model = self.noise if isinstance(self.noise, NoiseModel) else fit_model(xp, sample)
            model = model._for_channels(self.layout.channels)
            sigmas = model._typical
        unit, sigmas = float(sigmas[0]), np.minimum(sigmas, _LARGEST_SIGMA) * self.strength
        channels = [c for c, sigma in enumerate(sigmas) if sigma > 0]
        if not channels:
            return None

        distinct = distinct_channels(xp, sample, sigmas, channels)
        sample = channels_of(sample, distinct)
        means = block_means(sample)

        def scale(i: int, c: int) -> Scale:
            curve = stabiliser(model, c, self.strength) if model else None
            return curve or Linear(quantiles(means[:, i], [0.5])[0], float(sigmas[c]))

        scales = tuple(scale(i, c) for i, c in enumerate(distinct))
        normaliser = Normaliser(scales, opponent_rotation(sigmas[distinct]))
        level = level_of(normaliser.normalised(means).planes)
        spectra = model._spectra_of(distinct) if model else None

        def scene() -> Scene:
            block = as_block(to_module(sample, backend.xp), None)
            return Scene(backend, normaliser.normalised(*block).planes)

        depth, h, w = map(len, self.layout.whole)
        levels = tuple(min(level * sigma / unit, HIGHEST_LEVEL) for sigma in spread)
        colour = 0.0 if spectra is None else colour_of(spectra)
        stabilised = not all(isinstance(scale, Linear) for scale in scales)
        survey = Survey((depth, len(distinct), h, w), level, levels, colour, stabilised, scene)
        return Job(
            tuple(channels), normaliser, self.method(survey), unit if spread else None, spectra
        )

    def widest_plan(self) -> Plan:
        """One that reaches as far as any item's can, found without reading a pixel."""
        depth, h, w = map(len, self.layout.whole)
        levels = () if self.sigma.map is None else (1.0, HIGHEST_LEVEL)
        plans = [
            self.method(Survey((depth, channels, h, w), level, levels, colour))
            for channels in {1, self.layout.channels}
            for level in np.geomspace(1, HIGHEST_LEVEL, 40).tolist()
            for colour in {0.0, float(self.noise is not None)}
        ]
        return plans[0]._replace(
            reach=max(plan.reach + plan.period for plan in plans),
            depth_reach=max(plan.depth_reach for plan in plans),
        )

    def _map_sigmas(self, index: Index) -> list[float]:
        """Positive and rising, unless the whole map is 0."""
        values: Array = self.sigma.map
        sample = sample_of(values, self.layout.without_channels, [index])
        sigmas = quantiles(array_module(sample).where(sample > 0, sample, np.inf), _MAP_SHARES)
        return sigmas if sigmas[0] else [float(values[index].max())]
