from functools import partial

import pytest

import gpudenoise as gd
from bench.images import score

from ..support import needs_data


@needs_data
@pytest.mark.parametrize(("name", "sigma", "bar"), [("house", 33, 29.8), ("cameraman", 10, 33.55)])
def test_csar(fast_backend, name, sigma, bar):
    together, alone = (
        score(partial(gd.csar, collaborate=c, backend=fast_backend), name, sigma)
        for c in (True, False)
    )
    assert together >= max(bar, alone + 0.15)
