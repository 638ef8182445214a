import json
import pickle

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import gpudenoise as gd

from ..sensors import camera, photon_counter
from ..support import picture, psnr, with_noise

SCENE = picture(256, 320)


def test_white_noise_is_found_white_and_even():
    model = gd.estimate_noise(with_noise(picture(256, 320, 3), [4, 10, 25]))
    np.testing.assert_allclose(model.sigma, [4, 10, 25], rtol=0.04)
    assert not model.correlated
    assert not model.gain.any()
    assert (model.black, model.white) == (None, None)


def test_gain_and_read_noise_are_found():
    noisy, _ = photon_counter(np.tile(np.linspace(0, 255, 512), (512, 1)), gain=7, read_noise=6)
    model, at = gd.estimate_noise(noisy), np.array([210, 300, 400])
    np.testing.assert_allclose(model.sigma_at(at)[:, 0], np.sqrt(7 * (at - 200) + 36), rtol=0.06)
    assert model.gain == pytest.approx([7], rel=0.05)


def test_correlated_noise_has_its_level_and_its_spectrum():
    noise = ndimage.gaussian_filter(with_noise(np.zeros((400, 400)), 20), 0.7)
    model = gd.estimate_noise(picture(400, 400) / 4 + noise)
    assert model.sigma == pytest.approx([noise.std()], rel=0.1)
    assert model.spectrum()[0, 0, 2] > 20 * model.spectrum()[0, 6, 6]


def test_clipping_does_not_lower_the_estimate():
    model = gd.estimate_noise(
        with_noise(np.tile(np.linspace(-60, 315, 512), (512, 1)), 20).clip(0, 255)
    )
    assert (model.black, model.white) == (0, 255)
    np.testing.assert_allclose(model.sigma_at([40, 128, 215]), 20, rtol=0.05)


@pytest.mark.parametrize("value", [0, 120, 255, np.nan])
def test_a_large_constant_area_does_not_lower_it(value):
    image = with_noise(SCENE, 10)
    image[:, :230] = value
    assert gd.estimate_noise(image).sigma == pytest.approx([10], rel=0.07)


@pytest.mark.parametrize("gain", [1e-100, 1 / 255, 257, 1e100])
def test_the_model_is_in_the_images_units(gain):
    image = camera(data.astronaut()[:128, 100:356])[0].astype(float)
    np.testing.assert_allclose(
        gd.estimate_noise(image * gain).sigma / gain, gd.estimate_noise(image).sigma, rtol=0.03
    )


def test_only_a_sample_of_a_huge_image_is_read():
    huge = np.broadcast_to(with_noise(SCENE, 10), (10**5, *SCENE.shape))
    assert gd.estimate_noise(huge).sigma == pytest.approx([10], rel=0.04)


def test_a_model_is_saved_and_reused():
    frame = camera(data.astronaut()[:128, 100:356])[0]
    model = gd.estimate_noise(frame)
    for copy in pickle.loads(pickle.dumps(model)), gd.NoiseModel.from_json(model.to_json()):
        np.testing.assert_array_equal(gd.denoise(frame, noise=copy), gd.denoise(frame))
    assert all(word in str(model) for word in ("correlated", "channel 2: sigma", "luminance"))


def test_version_1_of_the_saved_form_opens():
    saved = {
        "version": 1,
        "sigma": [5],
        "intensities": [[0, 100]],
        "variances": [[9, 109]],
        "black": 0,
        "white": None,
        "spectrum": None,
    }
    model = gd.NoiseModel.from_json(json.dumps(saved))
    assert (model.sigma_at(16).tolist(), model.black) == ([5], 0)
    for key, value in ("version", 2), ("variances", [[1]]), ("spectrum", [1]), ("sigma", 3):
        with pytest.raises(ValueError, match="not a noise model"):
            gd.NoiseModel.from_json(json.dumps(saved | {key: value}))


def test_a_known_sensor_beats_one_sigma(backend):
    noisy, truth = photon_counter((picture(48, 64) - 55) ** 2 / 80, photons=100, read_noise=2)
    model = gd.NoiseModel(gain=7, read_noise=2, offset=200)
    known, even = gd.denoise(noisy, noise=model, backend=backend), gd.bm3d(noisy, backend=backend)
    assert psnr(known, truth) > psnr(even, truth) + 0.5


@pytest.mark.parametrize("photons", [0.5, 1, 3, 20])
def test_the_dark_keeps_its_brightness(photons):
    image = np.random.default_rng(0).poisson(photons, (200, 200)).astype(np.float32)
    for model in None, gd.NoiseModel(gain=1), gd.NoiseModel(gain=1, black=0):
        clean = gd.denoise(image, noise=model)
        assert clean.mean() == pytest.approx(image.mean(), abs=0.04)  # the algebraic inverse: 0.25
        assert clean.std() < 0.15 * image.std()


def test_backends_agree_on_a_camera(backend):
    noisy, truth = camera(data.astronaut()[90:154, 190:254], photons=100)
    ours, reference = (psnr(gd.denoise(noisy, backend=b), truth) for b in (backend, "numpy"))
    assert ours == pytest.approx(reference, abs=0.02)
    assert ours > psnr(noisy, truth) + 1


def test_on_the_device(cupy):
    image = camera(data.astronaut()[:128, 100:356])[0]
    ours, reference = gd.estimate_noise(cupy.asarray(image)), gd.estimate_noise(image)
    np.testing.assert_allclose(ours.spectrum(), reference.spectrum(), rtol=0.05)


def test_sigma_and_noise_exclude_each_other():
    with pytest.raises(ValueError, match="either sigma or noise"):
        gd.denoise(SCENE, 5, noise=gd.NoiseModel(gain=1))
