from functools import partial

import numpy as np
from skimage import data

import gpudenoise as gd
from bench import papers

from ...support import margins, needs_data, psnr


def test_adaptive_groups_leave_out_unlike_patches():
    image = data.camera()[100:164, 200:328].astype(np.float32)
    adaptive = gd.bm3d(image, 3, profile=gd.BM3DProfile(adaptive_groups=True))
    assert 20 < psnr(adaptive, gd.bm3d(image, 3)) < 75


@needs_data
def test_bm3d_beats_the_feature_paper(fast_backend):
    plain = partial(gd.bm3d, backend=fast_backend)
    assert margins(plain, papers.FEATURES).min() > 0
    assert margins(partial(plain, matching="features"), papers.FEATURES_BM3D).min() > 0
