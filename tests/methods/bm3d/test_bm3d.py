from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from skimage import data

import gpudenoise as gd
from bench.images import mean_score

from ...support import needs_data, noisy_picture, picture, psnr, with_noise


def test_a_better_pilot_gives_a_better_result(backend):
    truth, noisy = picture(), noisy_picture()
    good, bad = (gd.bm3d(noisy, 10, pilot=pilot, backend=backend) for pilot in (truth, noisy))
    assert psnr(good, truth) > psnr(bad, truth) + 3


@needs_data
@pytest.mark.parametrize(
    ("images", "sigma", "profile", "bar"),
    [
        ("set12", 25, "fast", 29.55),
        ("set12", 25, "balanced", 29.85),
        ("set12", 25, "high", 29.97),
        ("set12", 15, "high", 32.37),
        ("set12", 50, "high", 26.72),
        ("kodak24", 25, "balanced", 31.45),
        pytest.param("kodak24", 25, "high", 31.68, marks=pytest.mark.slow),
    ],
)
def test_bm3d(fast_backend, images, sigma, profile, bar):
    assert mean_score(partial(gd.bm3d, profile=profile, backend=fast_backend), images, sigma) >= bar


@pytest.mark.parametrize("picture", [data.camera, data.astronaut])
def test_staggering_costs_little(fast_backend, picture):
    clean = picture()[50:306, 130:386].astype(np.float32)
    noisy, profile = with_noise(clean, 20), gd.BM3DProfile(threshold=2.7)
    some, every = (
        psnr(gd.bm3d(noisy, 20, profile=own, backend=fast_backend), clean)
        for own in (profile, replace(profile, staggered=False))
    )
    assert every - 0.15 < some < every
