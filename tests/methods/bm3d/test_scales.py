from functools import partial

import numpy as np

import gpudenoise as gd
from bench.images import score

from ...support import needs_data


@needs_data
def test_quality_falls_smoothly_with_sigma(fast_backend):
    sigmas = np.geomspace(5, 240, 41)
    falls = -np.diff(
        [score(partial(gd.bm3d, backend=fast_backend), "cameraman", s) for s in sigmas]
    )
    assert falls.min() > 0.2
    assert abs(np.diff(falls)).max() < 0.12
