import numpy as np
import pytest
import pywt

import gpudenoise as gd
from bench.images import image_set

from ..support import needs_data, noisy_picture, picture, with_noise


def test_the_wavelet_estimate_is_the_median_rule():
    image = noisy_picture(64, 80).astype(float)
    diagonal = pywt.dwtn(image, "db2")["dd"][1:-1, 1:-1]  # those that touch no padding
    assert gd.estimate_sigma(image) == pytest.approx(np.median(abs(diagonal)) / 0.6745, rel=1e-4)


def test_each_image_and_channel_has_its_own_estimate():
    sigmas = np.array([[2, 5, 9], [20, 1, 4]])
    batch = np.stack([with_noise(picture(200, 200, 3), row) for row in sigmas])
    np.testing.assert_allclose(gd.estimate_sigma(batch), sigmas, rtol=0.05)


def test_flat_areas_neither_hide_noise_nor_pass_for_it():
    image = noisy_picture(200, 200)
    image[:, :150] = 0
    assert gd.estimate_sigma(image) == pytest.approx(10, rel=0.06)
    drawing = np.zeros((64, 64), np.uint8)
    drawing[11:30, 21:50] = 255
    assert gd.estimate_sigma(drawing) == 0


def test_on_the_device(cupy):
    image = noisy_picture(channels=3)
    np.testing.assert_allclose(gd.estimate_sigma(cupy.asarray(image)), gd.estimate_sigma(image))


@needs_data
def test_the_dual_tree_estimate():
    for i, image in enumerate(image_set("set12").values()):
        for sigma in 50, 240:
            found = gd.estimate_sigma(with_noise(image, sigma, i), method="dtcwt")
            assert found == pytest.approx(sigma, rel=0.05)
