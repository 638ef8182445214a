"""`measure`, `whiten` and `restore` against plain loops, for each type of pixel; and the rest."""

import numpy as np
import pytest

from gpudenoise._backends.numpy import NumpyBackend
from gpudenoise._backends.pixels import PIXEL_TYPES, Boxes, Curve, Linear, Whitening
from gpudenoise._backends.rectangles import Rect

from ..support import assert_close, host, random_planes
from .oracles import mirror

each_dtype = pytest.mark.parametrize("dtype", PIXEL_TYPES, ids=str)

NODATA = 7
KNOTS = np.array([-200.0, 0, 30, 200])
CURVE = Curve(KNOTS, np.array([-20.0, 0, 6, 20]), np.array([-20.0, 0.1, 6, 20]), KNOTS)
ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
# Channel 1 has no noise.
WHITENINGS = [
    Whitening((0, 2, 3), (Linear(50.0, 4.0), CURVE, Linear(-3.0, 2.0)), ROTATION),
    Whitening((0, 2, 3), (Linear(10.0, 8.0), Linear(0.0, 1.0), CURVE), ROTATION.T),
]


def pixels_of(dtype):
    """(2, 4, 9, 35), with a hole in the second slice."""
    pixels = np.random.default_rng(0).uniform(20, 100, (2, 4, 9, 35)).astype(dtype)
    pixels[1, :, 2, 5] = NODATA
    return pixels


def strided(ops, array):
    """Interleaved, and upside down."""
    stored = np.ascontiguousarray(array[:, :, ::-1].transpose(0, 2, 3, 1))
    return ops.xp.asarray(stored).transpose(0, 3, 1, 2)[:, :, ::-1]


def scaled(pixel, scale):
    if isinstance(scale, Linear):
        return (pixel - scale.offset) / scale.sigma
    return np.interp(pixel, scale.knots, scale.values)


@each_dtype
def test_measure(ops, dtype):
    pixels = pixels_of(dtype)
    pixels[0, 2] = pixels[0, 1]
    boxes = Boxes(np.array([[0, 1, 2, 1], [1, 0, 0, 0]], np.int32), 8, 30, 2)
    means, unlike, holes = ops.measure(strided(ops, pixels), dtype.type(NODATA), boxes)

    known = np.where(pixels == NODATA, np.nan, pixels.astype(float))
    expected = [
        [
            [[known[z, c, y : y + 4, x + u : x + u + 4].mean() for u in range(0, 27, 8)]]
            for c in range(4)
        ]
        for z, y, x, _ in boxes.corners
    ]
    np.testing.assert_allclose(means, expected, rtol=1e-6)
    assert unlike.tolist() == [[True, False, False, True], [False, True, True, True]]
    assert holes.tolist() == [False, True]


@pytest.mark.parametrize("missing", [np.nan, np.inf, -np.inf])
def test_what_is_not_finite_is_a_hole(ops, missing):
    pixels = pixels_of(np.float32)
    pixels[0, 3, 8, 34] = missing
    boxes = Boxes(np.array([[0, 5, 31, 0]], np.int32), 4, 4, 1)
    means, _, holes = ops.measure(strided(ops, pixels), None, boxes)
    assert np.isnan(means).ravel().tolist() == [False, False, False, True]
    assert holes.tolist() == [True, False]


@each_dtype
def test_whiten(ops, dtype):
    pixels, expected = pixels_of(dtype), np.empty((2, 3, 9, 35))
    for z, y, x in np.ndindex(2, 9, 35):
        own = WHITENINGS[z]
        given = pixels[z, own.channels, y, x].astype(float)
        expected[z, :, y, x] = own.rotation @ list(map(scaled, given, own.scales))
    expected[1, :, 2, 5] = np.nan
    planes = ops.whiten(strided(ops, pixels), dtype.type(NODATA), WHITENINGS)
    np.testing.assert_allclose(host(planes), expected, rtol=0, atol=3e-5)


@each_dtype
def test_restore(ops, dtype):
    pixels = pixels_of(dtype)
    noisy = np.nan_to_num(NumpyBackend().whiten(pixels, None, WHITENINGS))
    clean = noisy + np.random.default_rng(1).uniform(-0.5, 0.5, noisy.shape).astype(np.float32)
    expected = pixels.astype(float)
    for z, y, x in np.ndindex(2, 9, 35):
        own = WHITENINGS[z]
        estimates = own.rotation.T @ clean[z, :, y, x]
        for c, scale, value in zip(own.channels, own.scales, estimates, strict=True):
            if isinstance(scale, Linear):
                expected[z, c, y, x] = value * scale.sigma + scale.offset
            else:
                expected[z, c, y, x] = np.interp(value, scale.mean_values, scale.mean_pixels)
    expected[1, :, 2, 5] = NODATA

    out, put = strided(ops, np.zeros_like(pixels)), ops.xp.asarray
    ops.restore(strided(ops, pixels), dtype.type(NODATA), WHITENINGS, put(noisy), put(clean), out)
    rounding = 0.5 if dtype.kind != "f" else 0.07 if dtype.itemsize == 2 else 0
    assert_close(out, expected, rounding + 2e-4)


@pytest.mark.parametrize("dtype", [t for t in PIXEL_TYPES if t.kind != "f"], ids=str)
def test_restore_saturates_and_keeps_off_nodata(ops, dtype):
    limits, put = np.iinfo(dtype), ops.xp.asarray
    pixels = np.array([[[[limits.min + 1, limits.max - 1, NODATA + 2]]]], dtype)
    change = np.array([[[[-1e5, 1e5, -2]]]], np.float32)
    out, unscaled = put(np.zeros_like(pixels)), Whitening((0,), (Linear(0.0, 1.0),))
    ops.restore(put(pixels), dtype.type(NODATA), [unscaled], put(0 * change), put(change), out)
    lowest, highest, near_nodata = host(out).ravel().tolist()
    assert (lowest, highest) == (limits.min, limits.max)
    assert near_nodata in (NODATA + 1, NODATA + 2)


def test_fill_keeps_what_is_known_and_follows_it(ops):
    ramp = np.tile(np.arange(70, dtype=np.float32), (2, 2, 37, 1))
    holed = ramp.copy()
    holed[0, 1, 10:14, 30:34] = holed[1, 0, :, :3] = holed[1, 1] = np.nan
    filled = host(ops.fill(ops.xp.asarray(holed)))
    known = np.isfinite(holed)
    np.testing.assert_array_equal(filled[known], holed[known])
    assert_close(filled[0], ramp[0], 1.5)
    assert_close(filled, NumpyBackend().fill(holed), 1e-4)


def test_extend_mirrors_as_often_as_it_must(ops):
    slices = random_planes(3, 2, 4, 5)
    expected = [
        [
            [
                [slices[mirror(z, 3), c, mirror(y, 4), mirror(x, 5)] for x in range(-2, 300)]
                for y in range(-9, 11)
            ]
            for c in range(2)
        ]
        for z in range(-1, 4)
    ]
    assert_close(ops.extend(strided(ops, slices), Rect(-9, -2, 20, 302), 1), expected, 0)


def test_blend(ops):
    first, second = (random_planes(2, 3, 5, 300, seed=seed) for seed in (0, 1))
    blended = ops.blend(strided(ops, first), ops.xp.asarray(second), 0.25)
    assert_close(blended, 0.75 * first + 0.25 * second, 2e-5)
