import numpy as np
import pytest

import gpudenoise as gd

from ..support import CHEAP, assert_close, every_method, host, noisy_picture, picture, psnr

HOLES = {"one": np.s_[9, 20], "stripe": np.s_[:, 18:23], "border": np.s_[:, 33:], "all": np.s_[:]}


@every_method
@pytest.mark.parametrize("hole", HOLES)
def test_missing_pixels_come_back_and_reach_nothing(backend, method, hole):
    mask = np.zeros((20, 40), bool)
    mask[HOLES[hole]] = True
    results = []
    for value, nodata in (np.nan, None), (-3.4e38, -3.4e38):
        image = np.where(mask, np.float32(value), noisy_picture(20, 40))
        clean = method(image, nodata=nodata, backend=backend)
        np.testing.assert_array_equal(clean[mask], image[mask])
        results.append(clean[~mask])
    assert_close(*results, 0)
    assert hole == "all" or psnr(results[0], picture(20, 40)[~mask]) > 30


@pytest.mark.parametrize(
    "method", [gd.denoise, gd.nlm, gd.gnlm, gd.adaptive_nlm, gd.edge_bm3d, gd.csar, gd.lichi]
)
def test_pixels_beside_a_hole_are_as_good_as_the_rest(fast_backend, method):
    truth, noisy = picture(160, 160), noisy_picture(160, 160)
    holed, beside = noisy.copy(), np.s_[:, [19, 23, 49, 70, 99, 101, 139]]
    holed[:, 20:23] = holed[:, 50:70] = holed[:, 100] = holed[:, 140:] = np.inf
    with_holes, without = (method(x, 10, backend=fast_backend)[beside] for x in (holed, noisy))
    assert np.std(with_holes - truth[beside]) < np.std(without - truth[beside]) + 1.2


def test_a_masked_array_keeps_its_mask_and_what_is_under_it():
    image = noisy_picture(channels=3).astype(np.uint8)
    mask = np.random.default_rng(0).random(image.shape) < 0.05
    clean = gd.denoise(np.ma.array(image, mask=mask, fill_value=7), 10)
    np.testing.assert_array_equal(clean.mask, mask)
    np.testing.assert_array_equal(clean.data[mask], image[mask])
    np.testing.assert_array_equal(clean.filled(0), gd.denoise(image * ~mask, 10, nodata=0))
    assert clean.fill_value == 7


def test_no_pixel_becomes_nodata():
    image = (99 + 2 * (noisy_picture() > picture())).astype(np.uint8)
    assert (gd.denoise(image, 5) == 100).any()
    assert set(np.unique(gd.denoise(image, 5, nodata=100))) == {99, 101}


def test_a_nodata_that_no_pixel_can_hold_marks_nothing():
    image = noisy_picture().astype(np.uint8)
    np.testing.assert_array_equal(gd.nlm(image, 10, nodata=-9999), gd.nlm(image, 10))


def test_the_estimates_leave_missing_pixels_out():
    image = noisy_picture(200, 200)
    image[::9, ::7], image[:50] = -9999, -9999
    assert gd.estimate_sigma(image, nodata=-9999) == pytest.approx(10, rel=0.05)
    assert gd.estimate_noise(image, nodata=-9999).sigma == pytest.approx([10], rel=0.06)


def test_on_the_device(cupy):
    image = noisy_picture()
    image[5:9] = np.nan
    np.testing.assert_allclose(
        host(CHEAP["nlm"](cupy.asarray(image))), CHEAP["nlm"](image), atol=1e-3
    )
