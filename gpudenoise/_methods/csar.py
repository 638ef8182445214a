"""Collaborative support-agnostic recovery."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Unpack

import numpy as np

from .. import _checks
from .._backends.borders import inset
from .._backends.protocol import Backend, Dictionary
from .._backends.transforms import dct_matrix, wavelet_matrix
from .._backends.types import Array
from .._call.method import Planes, Settings
from .._call.options import ImageLike, Options, denoiser
from .._call.run import run
from .._tiling.by_tiles import by_tiles

_LARGEST_PATCH = 11  # a support names its atoms in 8 bits
_MOST_SIZES = 5

# An atom's prior is _ALONE in the first pursuit. In the second it is _LEAST, plus _TRUST times its
# activity among the neighbours. Lower priors smooth more. Neighbours were chosen for noise that is
# like the patch's own, so trusting them wholly does harm.
_ALONE, _LEAST, _TRUST = 0.001, 0.0003, 0.2
_RADIUS = 10
_PRIORS_AT_ONCE = 2**24  # patches times atoms, which bounds the memory


@dataclass(frozen=True)
class CSARSettings(Settings):
    patch_sizes: tuple[int, ...]
    radius: int  # within which patches collaborate; 0 if they do not

    def apply(self, planes: Planes) -> Array:
        """The mean over the patch sizes, with each plane by itself."""
        backend, result = planes.backend, planes.noisy.copy()
        for patch in self.patch_sizes:
            dictionary = dictionary_for(backend, patch)
            noise_in = partial(self._noise_in, backend, dictionary)
            side = math.isqrt(_PRIORS_AT_ONCE // len(dictionary.atoms))
            for z, c in np.ndindex(result.shape[:2]):
                plane = np.s_[z : z + 1, c : c + 1]
                noise = by_tiles(
                    backend, noise_in, planes.noisy[plane], side, patch - 1 + self.radius
                )
                result[plane] -= noise / len(self.patch_sizes)
        return result

    @property
    def reach(self) -> int:
        return max(self.patch_sizes) - 1 + self.radius

    def _noise_in(self, backend: Backend, dictionary: Dictionary, tile: Array) -> Array:
        """Within the tile's margin."""
        plane = tile[0, 0]
        # 1. Pursue each patch's support by itself.
        found = backend.pursue(plane, dictionary, _ALONE)
        if self.radius:
            # 2. Pool the atoms' activities among similar patches.
            priors = backend.share(plane, found.supports, dictionary, self.radius, _TRUST)
            # 3. Pursue again, with those as priors.
            found = backend.pursue(inset(plane, self.radius), dictionary, _LEAST, priors)
        # 4. Average the residuals of the patches that cover each pixel.
        return inset(found.removed, dictionary.patch - 1) / dictionary.patch**2


def dictionary_for(backend: Backend, patch: int) -> Dictionary:
    atoms, put = _atoms(patch), backend.xp.asarray
    return Dictionary(patch, put(atoms), put(atoms.T.copy()), put(atoms @ atoms.T))


@cache
def _atoms(patch: int) -> Array:
    """The 2-D DCT, and the 2-D Haar wavelets cut to the patch. The mean is no atom."""
    haar = wavelet_matrix("haar", 1 << (patch - 1).bit_length())[:, :patch]
    atoms: Array = np.vstack([np.kron(basis, basis) for basis in (dct_matrix(patch), haar)])
    atoms -= atoms.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(atoms, axis=1)
    atoms = atoms[norms > 1e-6] / norms[norms > 1e-6, None]
    repeats_earlier = np.triu(np.abs(atoms @ atoms.T) > 0.999, 1).any(axis=0)
    atoms = atoms[~repeats_earlier]
    return np.pad(atoms, ((0, -len(atoms) % 32), (0, 0))).astype(np.float32)


@denoiser
def csar(
    image: ImageLike,
    sigma: float | ImageLike | None = None,
    *,
    patch_sizes: Sequence[int] = (3, 5, 7, 9),
    collaborate: bool = True,
    **options: Unpack[Options],
) -> Any:
    """Denoise by sparse recovery of each patch, helped by the patches that are like it.

    Support-agnostic Bayesian matching pursuit finds how likely each DCT and Haar atom is to be in a
    patch. Similar patches pool these probabilities, and a second pursuit takes them as its priors.

    Parameters
    ----------
    {arguments}
    patch_sizes : sequence of int
        Odd, from 3 to 11. The results of each size are averaged.
    collaborate : bool
        False stops after the first pursuit, which is about three times as fast.
    {options}

    References
    ----------
    M. Behzad, M. Masood, T. Ballal, M. Shadaydeh and T. Y. Al-Naffouri, "Image denoising via
    collaborative support-agnostic recovery".

    Examples
    --------
    >>> import numpy as np, gpudenoise as gd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(gd.csar(noisy, sigma=10).std() < 3)
    True
    """
    if not isinstance(patch_sizes, tuple | list | range | np.ndarray):
        raise TypeError(f"patch_sizes must be a sequence of integers, not {patch_sizes!r}")
    _checks.integer("the length of patch_sizes", len(patch_sizes), 1, _MOST_SIZES)
    sizes = tuple(
        _checks.integer("each of patch_sizes", n, 3, _LARGEST_PATCH, odd=True) for n in patch_sizes
    )
    settings = CSARSettings(sizes, _RADIUS if _checks.flag("collaborate", collaborate) else 0)
    return run(lambda statistics: settings, image, sigma, options)
