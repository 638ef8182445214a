"""`denoise` with no argument but the image."""

from functools import partial

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import gpudenoise as gd
from bench.images import image_set, mean_score, real_scores

from .. import zoo
from ..sensors import camera, photon_counter
from ..support import needs_data, psnr, with_noise

slow = pytest.mark.slow


def scores(pairs, **options):
    return np.array([psnr(gd.denoise(noisy, **options), truth) for noisy, truth in pairs])


REAL = {
    **{"cc15": 37.9, "polyu": 39.7, "sidd": 36.02},
    **{"fmd": 36.9, "twophoton": 34.1, "widefield": 34.55, "hagen": 33.5},
    **{"oct": 28.6, "ct": 31.18},
}


@needs_data
@pytest.mark.parametrize("name", REAL)
def test_real_noise(fast_backend, name):
    after = real_scores(partial(gd.denoise, backend=fast_backend), name)
    assert after.mean() >= REAL[name] - 0.005
    assert (after > real_scores(lambda noisy: noisy, name)).all()


@pytest.mark.parametrize(("seed", "side"), [(4, 96), (5, 200), (6, 256), (7, 330)])
@pytest.mark.parametrize("name", zoo.PICTURES)
@pytest.mark.filterwarnings("ignore::gpudenoise.DenoiseWarning")
def test_no_picture_of_the_zoo_is_harmed(name, seed, side):
    truth = zoo.PICTURES[name](side, seed)
    versions = {sigma: zoo.as_bytes(truth, sigma, seed) for sigma in (2, 6, 20)}
    versions["JPEG"] = zoo.as_jpeg(zoo.as_bytes(truth, 3), 90)
    versions["unclipped"] = np.random.default_rng(seed).normal(truth, 4)
    for version, noisy in versions.items():
        assert zoo.gain(truth, noisy, gd.denoise(noisy)) > -0.5, version
    for factor, offset in (1 / 255, 0), (200, -3000):
        scaled = (gd.denoise(versions[6] * float(factor) + offset) - offset) / factor
        assert zoo.gain(truth, versions[6], scaled) > -0.5, factor
    assert psnr(gd.denoise(zoo.as_bytes(truth)), zoo.as_bytes(truth)) > (
        30 if name in zoo.GRAINY else 45
    )


@pytest.mark.parametrize(
    ("name", "least"),
    [("print", 1), ("barcode", 6), ("matrix code", 1), ("lattice", 6), ("weave", 3), ("framed", 0)],
)
def test_what_is_busy_all_over_still_gains(name, least):
    truth = zoo.PICTURES[name](256, 5)
    noisy = np.random.default_rng(0).normal(truth, 12)
    assert zoo.gain(truth, noisy, gd.denoise(noisy)) > least


@needs_data
@pytest.mark.parametrize(
    ("mode", "factor", "short"), [("RGB", 2, 0.3), ("RGB", 4, 0.3), ("L", 2, 0.5)]
)
def test_small_photographs_with_little_noise(mode, factor, short):
    blind, told = [], []
    for i, photo in enumerate(image_set("kodak24").values()):
        truth = np.asarray(
            Image.fromarray(photo.astype(np.uint8)).convert(mode).reduce(factor), float
        )
        noisy = zoo.as_bytes(truth, 4, i)
        blind.append(zoo.gain(truth, noisy, gd.denoise(noisy)))
        told.append(zoo.gain(truth, noisy, gd.denoise(noisy, 4)))
    assert min(blind) > -0.5
    assert np.mean(blind) > np.mean(told) - short


@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize("factor", [1.5, 2, 3, 5])
def test_an_enlarged_picture_gains_or_is_warned_of(recwarn, order, factor):
    truth = data.coins()[:120, :120].astype(float)
    truth, noisy = (
        ndimage.zoom(image, factor, order=order) for image in (truth, with_noise(truth, 15))
    )
    assert zoo.gain(truth, noisy, gd.denoise(noisy)) > 3 or "enlarged" in str(recwarn.pop().message)


@slow
@needs_data
@pytest.mark.parametrize("name", ["cc15", "fmd"])
def test_best_is_above_balanced(name):
    assert (
        real_scores(partial(gd.denoise, quality="best"), name).mean()
        > real_scores(gd.denoise, name).mean()
    )


@needs_data
@pytest.mark.parametrize("images", ["set12", pytest.param("kodak24", marks=slow)])
@pytest.mark.parametrize("sigma", [10, 25, 50])
def test_white_noise_needs_no_sigma(images, sigma):
    blind = mean_score(lambda noisy, _: gd.denoise(noisy), images, sigma)
    assert blind > mean_score(gd.denoise, images, sigma) - 0.15


@needs_data
def test_texture_is_not_taken_for_noise():
    assert scores((x.astype(np.uint8), x) for x in image_set("set12").values()).min() >= 38


@pytest.mark.parametrize("size", [7, 11, 30])
@pytest.mark.parametrize("paper", ["white", "#d0d8c0", None])
def test_a_drawing_with_text_is_left_alone(size, paper):
    ramp = Image.linear_gradient("L").resize((400, 300)).point(lambda v: 128 + v // 2)
    page = Image.new("RGB", (400, 300), paper) if paper else ramp.convert("RGB")
    draw = ImageDraw.Draw(page)
    draw.ellipse((200, 150, 380, 290), "navy", "red", 3)
    text = "Sphinx of black quartz, judge my vow; 0123456789. " * 4
    draw.multiline_text(
        (2, 2),
        "\n".join(text[i:] for i in range(40)),
        "black",
        ImageFont.load_default(size),
        spacing=1,
    )
    assert psnr(gd.denoise(np.asarray(page)), np.asarray(page)) >= 50


@pytest.mark.parametrize(
    ("sensor", "options", "gain"),
    [
        (camera, {"photons": 100}, 4),
        (camera, {"photons": 1000}, 1),
        (camera, {"photons": 300, "jpeg": 92}, 2),
        (photon_counter, {"photons": 10}, 9),
    ],
)
def test_simulated_sensors(sensor, options, gain):
    noisy, truth = sensor(data.astronaut()[:320], **options)
    clean = gd.denoise(noisy)
    assert psnr(clean, truth) > psnr(noisy, truth) + gain
    dark = truth < np.quantile(truth, 0.1)
    assert abs(np.mean((clean - truth)[dark])) < 0.25 * np.std((noisy - truth)[dark])
