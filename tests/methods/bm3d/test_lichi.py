from functools import partial

import pytest

import gpudenoise as gd
from bench.images import mean_score

from ...support import needs_data


@needs_data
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
