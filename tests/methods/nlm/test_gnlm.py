from functools import partial

import gpudenoise as gd
from bench import papers

from ...support import margins, needs_data


@needs_data
def test_it_reproduces_the_paper(fast_backend):
    over = margins(partial(gd.gnlm, backend=fast_backend), papers.GNLM, papers.GNLM_BORDER)
    assert over.min() >= -0.25
    assert over.mean() >= -0.05
