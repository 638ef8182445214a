from functools import partial

import numpy as np

import gpudenoise as gd
from bench.images import mean_score

from ...support import needs_data, noisy_picture, picture


def test_edge_bm3d_removes_the_outliers_that_bm3d_keeps(backend):
    truth, noisy, hot = picture(), noisy_picture(), ([5, 20, 31], [7, 30, 39])
    noisy[hot] = 255, 0, 0
    assert abs(gd.edge_bm3d(noisy, 10, backend=backend) - truth)[hot].max() < 12
    assert abs(gd.bm3d(noisy, 10, backend=backend) - truth)[hot].max() > 50


@needs_data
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
