"""PSNR on the standard images."""

from functools import partial

import numpy as np
import pytest

import gpudenoise as gd
from bench import papers
from bench.images import mean_score, score

from ..support import needs_data

pytestmark = needs_data


def margins(method, table, border=0):
    return np.array([score(method, *cell, border) - dB for cell, dB in table.items()])


@pytest.mark.parametrize(("method", "table"), [(gd.nlm, papers.NLM), (gd.gnlm, papers.GNLM)])
def test_nlm_and_gnlm_reproduce_the_paper(fast_backend, method, table):
    over = margins(partial(method, backend=fast_backend), table, papers.GNLM_BORDER)
    assert over.min() >= -0.25
    assert over.mean() >= -0.05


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
