"""Any shape, layout and dtype, on every backend."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import gpudenoise as gd

from ..support import CHEAP, assert_close, every_method, noisy_picture, picture, psnr

core_methods = pytest.mark.parametrize("name", ["nlm", "gnlm", "bm3d"])


@core_methods
@pytest.mark.parametrize("shape", [(256, 320), (320, 256), (67, 131)])
def test_oblong_images(backend, name, shape):
    truth, noisy = picture(*shape), noisy_picture(*shape)
    clean = CHEAP[name](noisy, 10, backend=backend)
    for part in np.s_[:], np.s_[-3:], np.s_[:, -3:], np.s_[:3], np.s_[:, :3]:
        assert psnr(clean[part], truth[part]) > psnr(noisy[part], truth[part]) + 3
    assert psnr(clean, CHEAP[name](noisy, 10, backend="numpy")) > 70


@core_methods
def test_every_width(backend, name):
    gains = []
    for width in range(1, 71):
        noisy = noisy_picture(5, width)
        clean = CHEAP[name](noisy, 10, backend=backend)
        assert clean.shape == noisy.shape
        gains.append(psnr(clean, picture(5, width)) - psnr(noisy, picture(5, width)))
        assert psnr(clean, CHEAP[name](noisy, 10, backend="numpy")) > 55
    assert min(gains[10:]) > 0


@every_method
@pytest.mark.parametrize("shape", [(1, 1), (1, 19), (19, 1), (2, 3)])
def test_tiny_images(backend, method, shape):
    assert_close(method(noisy_picture(*shape), 10, backend=backend), picture(*shape), 50)


def test_a_search_window_larger_than_the_image(backend):
    truth, noisy, wide = picture(24, 24), noisy_picture(24, 24), (gd.BM3DPass(search_radius=30),)
    for clean in (
        gd.nlm(noisy, 10, search_radius=30, patchwise=False, backend=backend),
        gd.bm3d(noisy, 10, profile=gd.BM3DProfile(hard=wide, wiener=wide), backend=backend),
    ):
        assert psnr(clean, truth) > psnr(noisy, truth) + 3


@every_method
@pytest.mark.parametrize("shape", [(0, 0), (0, 9), (9, 0, 3), (0, 9, 9)])
def test_empty_images(backend, method, shape):
    for sigma in None, 1:
        clean = method(np.zeros(shape, np.uint8), sigma, backend=backend)
        assert (clean.shape, clean.dtype) == (shape, np.uint8)


@every_method
def test_dtype_gain_and_offset_do_not_matter(backend, method):
    bytes_ = noisy_picture(16, 20).round().astype(np.uint8)
    expected = method(bytes_.astype(np.float32), 10, backend=backend)
    for image, gain, offset, rounding in [
        (bytes_, 1, 0, 0.5),
        (bytes_.astype(np.uint16) * 257, 257, 0, 0.002),
        (bytes_.astype(np.uint16) * 16, 16, 0, 0.04),
        (bytes_ / 255, 1 / 255, 0, 0),
        (bytes_.astype(np.float16), 1, 0, 0.07),
        (bytes_ + np.float32(1000), 1, 1000, 0),
        (bytes_.astype(np.int64) - 128, 1, -128, 0.5),
        (bytes_ * 2.0**200, 2.0**200, 0, 0),
    ]:
        clean = method(image, 10 * gain, backend=backend)
        assert clean.dtype == image.dtype
        assert_close((clean.astype(float) - offset) / gain, expected, rounding + 0.05)


@every_method
def test_memory_layout_does_not_matter(backend, method, tmp_path):
    image = (noisy_picture(16, 20) * 100).astype(np.uint16)
    np.save(tmp_path / "image.npy", image)
    expected = method(image, 1000, backend=backend)
    for same in (
        image.astype(">u2"),
        np.asfortranarray(image),
        image[::-1, ::-1].copy()[::-1, ::-1],
        np.repeat(image, 3, axis=1)[:, ::3],
        np.broadcast_to(image, (2, 16, 20)),
        np.load(tmp_path / "image.npy", mmap_mode="r"),
    ):
        clean = method(same, 1000, backend=backend)
        assert (clean.shape, clean.dtype) == (same.shape, same.dtype)
        assert (clean == expected).all()
        assert (same == image).all()


@every_method
@pytest.mark.parametrize("channels", [1, 2, 3, 4, 5])
def test_channel_counts(backend, method, channels):
    truth, noisy = picture(16, 20, channels), noisy_picture(16, 20, channels)
    clean = method(noisy, 10, channel_axis=-1, backend=backend)
    for c in range(channels):
        assert psnr(clean[..., c], truth[..., c]) > psnr(noisy[..., c], truth[..., c]) + 2
    planar = method(np.moveaxis(noisy, -1, 0), 10, channel_axis=0, backend=backend)
    np.testing.assert_array_equal(np.moveaxis(planar, 0, -1), clean)


@every_method
def test_gray_saved_as_colour_is_denoised_as_gray(backend, method):
    gray = noisy_picture(16, 20)
    clean = method(np.dstack([gray] * 3), 10, backend=backend)
    np.testing.assert_array_equal(clean, np.dstack([method(gray, 10, backend=backend)] * 3))


def test_the_images_of_a_batch_are_independent(backend):
    batch = np.stack([noisy_picture(sigma=5), noisy_picture(sigma=20)[::-1]])
    clean = CHEAP["bm3d"](batch, backend=backend)
    np.testing.assert_array_equal(clean, [CHEAP["bm3d"](x, backend=backend) for x in batch])


@pytest.mark.parametrize(
    ("shape", "axis"),
    [
        ((16, 20), "auto"),
        ((16, 20, 1), "auto"),
        ((16, 20, 3), "auto"),
        ((3, 16, 20), "auto"),
        ((3, 16, 20), 0),
        ((3, 16, 20, 3), "auto"),
        ((2, 3, 16, 20), 1),
        ((2, 3, 16, 20), None),
    ],
)
def test_whatever_estimate_sigma_returns_is_accepted(backend, shape, axis):
    image = np.random.default_rng(0).normal(100, 10, shape)
    sigma = gd.estimate_sigma(image, channel_axis=axis)
    given, blind = (
        CHEAP["nlm"](image, s, channel_axis=axis, backend=backend) for s in (sigma, None)
    )
    assert_close(given, blind, 1e-3)
    assert given.std() < 7


@given(
    arrays.arrays(
        arrays.integer_dtypes() | arrays.unsigned_integer_dtypes() | arrays.floating_dtypes(),
        arrays.array_shapes(min_dims=2, max_dims=3, max_side=9),
        elements={"allow_nan": False, "allow_infinity": False},
    ),
    st.none() | st.floats(0, 1e300),
    st.sampled_from(sorted(CHEAP)),
)
def test_finite_input_gives_finite_output_of_the_same_kind(image, sigma, name):
    clean = CHEAP[name](image, sigma)
    assert (clean.shape, clean.dtype) == (image.shape, image.dtype)
    assert np.isfinite(clean).all()


@pytest.mark.parametrize("shape", [(40, 32, 6), (2, 64, 64, 31)])
def test_bands_on_the_last_axis_are_warned_of(recwarn, shape):
    cube = np.zeros(shape)
    for axis in -1, None:
        gd.nlm(cube, 0, channel_axis=axis)
    gd.nlm(np.moveaxis(cube, -1, 0), 0), gd.nlm(np.zeros((400, 32, 32)), 0)
    assert not recwarn
    for call in gd.denoise, gd.estimate_sigma:
        with pytest.warns(gd.DenoiseWarning, match="channel_axis=-1"):
            call(cube)
