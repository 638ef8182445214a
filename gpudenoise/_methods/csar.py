"""Collaborative support-agnostic recovery."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Unpack

import numpy as np

from .. import _checks
from .._backends.borders import inset
from .._backends.protocol import Array, Backend, Dictionary
from .._backends.transforms import dct_matrix, wavelet_matrix
from .._pipeline.options import Options, documents_options
from .._pipeline.run import run
from .._pipeline.scene import Plan, Scene, Survey
from .tiles import by_tiles

_LARGEST_PATCH = 11  # a support names its atoms in 8 bits
_MOST_SIZES = 5

# An atom's prior is _ALONE in the first pursuit. In the second it is _LEAST, plus _TRUST times its
# activity among the neighbours. Lower priors smooth more. Neighbours were chosen for noise that is
# like the patch's own, so trusting them wholly does harm.
_ALONE, _LEAST, _TRUST = 0.001, 0.0003, 0.2
_RADIUS = 10
_PRIORS_AT_ONCE = 2**24  # patches times atoms, which bounds the memory


@documents_options
def csar(
    image: Array,
    sigma: float | Array | None = None,
    *,
    patch_sizes: Sequence[int] = (3, 5, 7, 9),
    collaborate: bool = True,
    **options: Unpack[Options],
) -> Array:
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
    radius = _RADIUS * _checks.flag("collaborate", collaborate)

    def method(survey: Survey) -> Plan:
        return Plan(_denoise, (sizes, radius), max(sizes) - 1 + radius)

    return run(method, image, sigma, options)


@cache
def _atoms(patch: int) -> Array:
    """The 2-D DCT, and the 2-D Haar wavelets cut to the patch. The mean is no atom."""
    haar = wavelet_matrix("haar", 1 << (patch - 1).bit_length())[:, :patch]
    atoms: Array = np.vstack([np.kron(basis, basis) for basis in (dct_matrix(patch), haar)])
    atoms -= atoms.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(atoms, axis=1)
    atoms = atoms[norms > 1e-6] / norms[norms > 1e-6, None]
    atoms = atoms[~np.triu(np.abs(atoms @ atoms.T) > 0.999, 1).any(axis=0)]
    return np.pad(atoms, ((0, -len(atoms) % 32), (0, 0))).astype(np.float32)


def _denoise(scene: Scene, sizes: tuple[int, ...], radius: int) -> Array:
    backend, xp = scene.backend, scene.backend.xp
    result = scene.slices.copy()
    for patch in sizes:
        atoms = _atoms(patch)
        dictionary = Dictionary(
            patch, *(xp.asarray(a.copy()) for a in (atoms, atoms.T, atoms @ atoms.T))
        )
        removed = partial(_removed, backend, dictionary, radius)
        side = int((_PRIORS_AT_ONCE / len(atoms)) ** 0.5)
        for z, c in np.ndindex(result.shape[:2]):
            result[z, c] -= by_tiles(
                xp, removed, scene.slices[z, c], side, patch - 1 + radius
            ) / len(sizes)
    return result


def _removed(backend: Backend, dictionary: Dictionary, radius: int, tile: Array) -> Array:
    """The mean residual of the patches that cover each pixel within the tile's margin."""
    found = backend.pursue(tile, dictionary, _ALONE)
    if radius:
        priors = backend.share(tile, found.supports, dictionary, radius, _TRUST)
        found = backend.pursue(inset(tile, radius), dictionary, _LEAST, priors)
    return inset(found.removed, dictionary.patch - 1) / dictionary.patch**2
