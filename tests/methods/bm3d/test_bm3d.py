from functools import partial

import pytest

import gpudenoise as gd
from bench.images import mean_score

from ...support import needs_data, noisy_picture, picture, psnr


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
