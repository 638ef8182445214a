from functools import partial

import gpudenoise as gd
from bench import papers

from ...support import margins, needs_data


@needs_data
def test_adaptive_nlm_reproduces_the_paper(fast_backend):
    correlated, uncorrelated = (
        margins(partial(gd.adaptive_nlm, correlated=model, backend=fast_backend), papers.ADAPTIVE)
        for model in (True, False)
    )
    assert correlated.min() >= -0.1
    assert (correlated > uncorrelated).all()
