"""`denoise` with no argument but the image."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import gpudenoise as gd
from bench.images import image_set, mean_score, real_pairs

from ..sensors import camera, photon_counter
from ..support import needs_data, psnr

slow = pytest.mark.slow


def scores(pairs, **options):
    return np.array([psnr(gd.denoise(noisy, **options), truth) for noisy, truth in pairs])


@needs_data
@pytest.mark.parametrize(("name", "bar"), [("cc15", 37.7), ("fmd", 36.9)])
def test_real_noise(fast_backend, name, bar):
    after = scores(real_pairs(name), backend=fast_backend)
    assert after.mean() >= bar
    assert (after > [psnr(*pair) + 1 for pair in real_pairs(name)]).all()


@slow
@needs_data
@pytest.mark.parametrize("name", ["cc15", "fmd"])
def test_best_is_above_balanced(name):
    assert scores(real_pairs(name), quality="best").mean() > scores(real_pairs(name)).mean()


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
