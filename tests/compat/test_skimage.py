import inspect

import numpy as np
import pytest
from skimage import data, restoration

from gpudenoise import compat

from ..support import assert_close, host, noisy_picture, psnr, with_noise

PHOTO = data.astronaut()[100:148, 200:256] / 255
IMAGES = {
    "gray": (PHOTO[..., 1], None),
    "colour": (PHOTO, -1),
    "volume": (np.stack([PHOTO[z : z + 16, :18, 1] for z in range(10)]), None),
    "colour volume": (np.stack([PHOTO[z : z + 12, :14] for z in range(8)]), 3),
}


@pytest.mark.parametrize("name", ["denoise_nl_means", "estimate_sigma"])
def test_the_signatures_are_scikit_images(name):
    ours, theirs = (
        [
            (p.name, p.kind, p.default)
            for p in inspect.signature(getattr(module, name)).parameters.values()
        ]
        for module in (compat, restoration)
    )
    assert ours == theirs


@pytest.mark.parametrize(
    ("name", "fast"), [(n, f) for n in IMAGES for f in (True, False) if f or n != "colour volume"]
)
@pytest.mark.parametrize("sigma", [0, 0.08])
def test_never_worse_than_scikit_image(fast_backend, monkeypatch, name, fast, sigma):
    monkeypatch.setenv("GPUDENOISE_BACKEND", fast_backend)
    truth, axis = IMAGES[name]
    noisy = with_noise(truth, 0.08)
    for size, distance in (3, 3), (4, 2), (7, 2 if "volume" in name else 11):
        for h in 0.02, 0.05, 0.08, 0.12, 0.3:
            ours, theirs = (
                psnr(
                    module.denoise_nl_means(
                        noisy, size, distance, h, fast, sigma, channel_axis=axis
                    ),
                    truth,
                )
                for module in (compat, restoration)
            )
            assert ours > theirs - 0.1, (size, h)


@pytest.mark.parametrize(("name", "size"), [("gray", 3), ("colour", 7), ("volume", 5)])
@pytest.mark.parametrize("fast", [True, False])
def test_the_pixels_are_scikit_images(backend, monkeypatch, name, size, fast):
    monkeypatch.setenv("GPUDENOISE_BACKEND", backend)
    truth, axis = IMAGES[name]
    ours, theirs = (
        module.denoise_nl_means(
            with_noise(truth, 0.08), size, 2, 0.06, fast, sigma=0.05, channel_axis=axis
        )
        for module in (compat, restoration)
    )
    assert psnr(ours, theirs, 1) > 55  # theirs has an approximate exponential


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i8", "f2", "f4", "f8", "?"])
@pytest.mark.parametrize("preserve_range", [False, True])
def test_scaling_and_dtypes(dtype, preserve_range):
    image = noisy_picture().astype(dtype)
    ours, theirs = (
        m.denoise_nl_means(image, 3, 1, 1e9, preserve_range=preserve_range)
        for m in (compat, restoration)
    )
    assert ours.dtype == theirs.dtype
    np.testing.assert_allclose(ours, theirs, rtol=0.01)


@pytest.mark.parametrize("name", IMAGES)
def test_estimate_sigma(name):
    truth, axis = IMAGES[name]
    for average in True, False:
        ours, theirs = (
            m.estimate_sigma(with_noise(truth, 0.1), average, channel_axis=axis)
            for m in (compat, restoration)
        )
        assert isinstance(ours, list) == isinstance(theirs, list)
        assert ours == pytest.approx(theirs, rel=1e-5)


def test_on_the_device(cupy):
    noisy = noisy_picture(64, 64).astype(np.uint8)
    assert_close(
        host(compat.denoise_nl_means(cupy.asarray(noisy), 3, 2)),
        restoration.denoise_nl_means(noisy, 3, 2),
        2e-3,
    )
    assert compat.estimate_sigma(cupy.asarray(noisy)) == pytest.approx(10, rel=0.1)


def test_four_axes_are_refused():
    with pytest.raises(NotImplementedError, match="2-D or 3-D"):
        compat.denoise_nl_means(np.zeros((4, 4, 4, 4)))
