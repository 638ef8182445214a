"""`describe`, `despike`, `halve` and `enlarge` against plain loops."""

import numpy as np
import pytest
from scipy import fft, stats

from gpudenoise._backends.blocks import BAND_OF, OPPONENT
from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._noise.colour import opponent_rotation

from ..support import assert_close, host, random_planes
from .oracles import mirror
from .test_pixels import each_dtype, strided

CORNERS = np.array([[0, 0, 0], [1, 3, 9], [0, 4, 12]], np.int32)


def by_the_book(block):
    deviations = (block - block.mean()) / np.ptp(block)
    squares = fft.dctn(deviations, norm="ortho") ** 2
    y, x = np.indices((8, 8))
    return {
        "means": block.mean(),
        "lows": block.min(),
        "highs": block.max(),
        "skews": stats.skew(block, axis=None),
        "kurtoses": stats.kurtosis(block, axis=None, fisher=False),
        "phases": [(deviations * (-1) ** turns).sum() / 8 for turns in (x, y, x + y)],
        "energies": [
            squares[np.equal(BAND_OF, v)][:, np.equal(BAND_OF, u)].mean()
            for v, u in np.ndindex(5, 5)
        ],
    }


@each_dtype
def test_describe(ops, dtype):
    pixels = np.random.default_rng(0).gamma(3, 9, (2, 3, 12, 20)).clip(0, 120).astype(dtype)
    found = ops.describe(strided(ops, pixels), None, CORNERS)
    for i, (z, y, x) in enumerate(CORNERS):
        channels = pixels[z, :, y : y + 8, x : x + 8].astype(float)
        for plane, block in enumerate([*channels, *np.tensordot(OPPONENT, channels, 1)]):
            for name, expected in by_the_book(block).items():
                assert_close(getattr(found, name)[plane, i], expected, 1e-4)


@pytest.mark.parametrize(("gain", "offset"), [(1e300, 0), (1e-300, 0), (1, 1e12)])
def test_describe_keeps_its_precision(ops, gain, offset):
    pixels = np.round(8 * random_planes(2, 1, 12, 20).astype(float))
    plain, scaled = (
        ops.describe(ops.xp.asarray(p), None, CORNERS) for p in (pixels, pixels * gain + offset)
    )
    assert_close(scaled.energies, plain.energies, 1e-5)
    np.testing.assert_array_equal(scaled.highs, plain.highs * gain + offset)


def test_describe_counts_ties_and_bears_a_few_holes(ops):
    pixels = random_planes(2, 1, 12, 20)
    pixels[0, 0, :4, :5] = 2
    pixels[1, 0, 3, 9:13] = pixels[0, 0, 8:, 12:] = np.nan
    found = ops.describe(ops.xp.asarray(pixels), None, CORNERS)
    assert found.ties[0, 0] == 3 * 4
    assert found.means[0, 1] == pytest.approx(np.nanmean(pixels[1, 0, 3:11, 9:17]))
    assert np.isnan(found.energies[0]).all(axis=1).tolist() == [False, False, True]


def test_despike(ops):
    slices, other = random_planes(2, 2, 9, 270), random_planes(2, 2, 9, 270, seed=1)
    spikes = [0, 0, 1, 1, 1], [0, 1, 1, 1, 0], [0, 4, 5, 5, 8], [0, 100, 260, 261, 269]
    slices[spikes] += [50, -50, 1e5, 50, 50]
    slices[0, 0, 3, 20:30] += 50  # a line, of which only the ends have no second neighbour
    expected, is_spike = slices.copy(), np.zeros(slices.shape, bool)
    is_spike[spikes] = is_spike[0, 0, 3, [20, 29]] = True
    for z, c, y, x in np.argwhere(is_spike):
        steps = set(np.ndindex(3, 3)) - {(1, 1)}
        around = sorted(
            slices[z, c, mirror(y + v - 1, 9), mirror(x + u - 1, 270)] for v, u in steps
        )
        expected[z, c, y, x] = (around[1] + around[-2]) / 2

    given = ops.xp.asarray(slices)
    assert_close(ops.despike(given), expected, 1e-5)
    assert_close(ops.despike(given, onto=strided(ops, other)), np.where(is_spike, slices, other), 0)


def test_despike_finds_the_spikes_of_channels_in_opponent_colours(ops):
    channels, other = random_planes(2, 3, 9, 270), random_planes(2, 3, 9, 270, seed=1)
    channels[[0, 0, 1, 1], [0, 2, 1, 1], [0, 0, 5, 8], [0, 0, 260, 269]] += [50, -50, 80, 50]
    rotations = np.array([opponent_rotation(np.array(s)) for s in ([1.0, 1, 1], [1.0, 2, 5])])

    def rotated(slices):
        return np.einsum("zpc,zchw->zphw", rotations, slices).astype(np.float32)

    given, calm = ops.xp.asarray(rotated(channels)), NumpyBackend().despike(channels)
    assert (calm != channels).sum() == 4
    assert_close(ops.despike(given, rotations=rotations), rotated(calm), 1e-4)
    expected = rotated(np.where(calm != channels, channels, other))
    assert_close(ops.despike(given, strided(ops, rotated(other)), rotations), expected, 1e-4)


@pytest.mark.parametrize(("h", "w"), [(6, 530), (7, 9), (1, 1)])
def test_halve_and_enlarge(ops, h, w):
    fine, rows, columns = random_planes(2, 2, h, w), (h + 1) // 2, (w + 1) // 2
    halved = np.zeros((2, 2, rows, columns))
    for y, x in np.ndindex(2 * rows, 2 * columns):
        halved[..., y // 2, x // 2] += fine[..., mirror(y, h), mirror(x, w)] / 2
    assert_close(ops.halve(strided(ops, fine)), halved, 1e-4)

    coarse, less = (random_planes(2, 2, rows, columns, seed=seed) for seed in (1, 2))
    enlarged = np.zeros(fine.shape)
    for y, x, v, u in np.ndindex(h, w, 2, 2):
        i, j = (
            mirror(y // 2 + v * (y % 2 * 2 - 1), rows),
            mirror(x // 2 + u * (x % 2 * 2 - 1), columns),
        )
        enlarged[..., y, x] += (coarse - less)[..., i, j] * (3 - 2 * v) * (3 - 2 * u) / 32
    put = ops.xp.asarray
    assert_close(host(ops.enlarge(put(coarse - less), (h, w))), enlarged, 1e-5)
    found = ops.enlarge(put(coarse), (h, w), less=put(less), share=0.5, base=strided(ops, fine))
    assert_close(found, fine + enlarged / 2, 1e-4)
