"""PSNR on the standard images."""

from functools import partial

import numpy as np
import pytest

import gpudenoise as gd
from bench import papers
from bench.images import image_set, mean_score, score, with_noise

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


def test_adaptive_nlm_reproduces_the_paper(fast_backend):
    correlated, uncorrelated = (
        margins(partial(gd.adaptive_nlm, correlated=model, backend=fast_backend), papers.ADAPTIVE)
        for model in (True, False)
    )
    assert correlated.min() >= -0.1
    assert (correlated > uncorrelated).all()


def test_edge_bm3d_matches_bm3d_and_beats_it_on_outliers(fast_backend):
    def salted(method, noisy, sigma):
        chance = np.random.default_rng(99).random(noisy.shape)
        return method(np.where(chance < 0.01, 255 * (chance < 0.005), noisy), sigma)

    edge, plain = (partial(method, backend=fast_backend) for method in (gd.edge_bm3d, gd.bm3d))
    assert mean_score(edge, "set12", 25) >= mean_score(plain, "set12", 25)
    assert (
        mean_score(partial(salted, edge), "set12", 25)
        >= mean_score(partial(salted, plain), "set12", 25) + 1
    )


def test_bm3d_beats_the_feature_paper(fast_backend):
    plain = partial(gd.bm3d, backend=fast_backend)
    assert margins(plain, papers.FEATURES).min() > 0
    assert margins(partial(plain, matching="features"), papers.FEATURES_BM3D).min() > 0


def test_quality_falls_smoothly_with_sigma(fast_backend):
    sigmas = np.geomspace(5, 240, 41)
    falls = -np.diff(
        [score(partial(gd.bm3d, backend=fast_backend), "cameraman", s) for s in sigmas]
    )
    assert falls.min() > 0.2
    assert abs(np.diff(falls)).max() < 0.12


def test_the_dual_tree_estimate():
    for i, image in enumerate(image_set("set12").values()):
        for sigma in 50, 240:
            found = gd.estimate_sigma(with_noise(image, sigma, i), method="dtcwt")
            assert found == pytest.approx(sigma, rel=0.05)


@pytest.mark.parametrize(("name", "sigma", "bar"), [("house", 33, 29.8), ("cameraman", 10, 33.55)])
def test_csar(fast_backend, name, sigma, bar):
    together, alone = (
        score(partial(gd.csar, collaborate=c, backend=fast_backend), name, sigma)
        for c in (True, False)
    )
    assert together >= max(bar, alone + 0.15)


@pytest.mark.parametrize(
    ("images", "sigma", "bar"),
    [
        ("set12", 25, 30.26),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in [("set12", 15, 32.70), ("set12", 50, 26.95), ("kodak24", 25, 31.93)]
        ),
    ],
)
def test_lichi(fast_backend, images, sigma, bar):
    assert mean_score(partial(gd.lichi, backend=fast_backend), images, sigma) >= bar
