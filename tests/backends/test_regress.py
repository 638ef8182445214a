import numpy as np
import pytest

from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._backends.protocol import Groups

from ..support import assert_close, random_planes
from . import oracles
from .test_shrink import corners_of


@pytest.mark.parametrize(
    ("patch", "size", "mapped"),
    [(6, 64, False), (5, 32, True), (7, 32, True), (7, 64, False), (4, 16, False)],
)
def test_regress_is_the_papers(ops, patch, size, mapped):
    noisy, other = (random_planes(2, 2, 3 * patch, 3 * patch, seed=s) for s in (0, 1))
    current, pilot = 0.7 * noisy + 0.3 * other, 0.5 * noisy + 0.5 * other
    keys = NumpyBackend().match(current, patch, patch, 9, size)
    variances = np.float32(2 ** (mapped * np.random.default_rng(0).uniform(-1, 1, (2, 3, 3))))
    put = ops.xp.asarray
    groups = Groups(put(keys), patch, patch, 9, variances=put(variances) if mapped else None)
    result = ops.regress(put(noisy), put(current), put(pilot), groups, 0.3)
    for z, c in np.ndindex(2, 2):
        expected = oracles.lichi_round(
            noisy[z, c],
            current[z, c],
            pilot[z, c],
            corners_of(keys[z], patch, 9),
            patch,
            0.3,
            variances[z].flat,
        )
        assert_close(result.estimate[z, c], expected[0], 2e-3)
        assert_close(result.current[z, c], expected[1], 2e-3)


@pytest.mark.parametrize("patch", [6, 7])
def test_plain_and_harsh_groups_follow_each_other(ops, patch):
    """A CPU solves the two kinds in different ways."""
    rng, shape = np.random.default_rng(0), (1, 1, 3 * patch, 8 * patch)
    contrast = np.where(np.arange(shape[-1]) // (2 * patch) % 2, 9, 1)
    pilot = (rng.normal(size=shape) * contrast).astype(np.float32)
    noisy = pilot + rng.normal(size=shape).astype(np.float32)
    keys = NumpyBackend().match(noisy, patch, patch, 6, 32)

    def estimate(backend):
        given, groups = backend.xp.asarray(noisy), Groups(backend.xp.asarray(keys), patch, patch, 6)
        return backend.regress(given, given, backend.xp.asarray(pilot), groups, 0.3).estimate

    assert_close(estimate(ops), estimate(NumpyBackend()), 2e-3)
