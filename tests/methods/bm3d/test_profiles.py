from dataclasses import replace

import pytest

import gpudenoise as gd

from ...support import noisy_picture, psnr

PROFILE = {"wiener": (), "threshold": 2, "coarse_to_fine": False}


PASS = {"patch_size": 16, "step": 3, "search_radius": 5, "group_size": 4, "share": 3}


@pytest.mark.parametrize("name", [*PROFILE, *PASS])
def test_bm3d_setting(name):
    image, usual = noisy_picture(sigma=60), gd.BM3DProfile.named("high")
    if name in PROFILE:
        other = replace(usual, **{name: PROFILE[name]})
    else:
        other = replace(usual, hard=(replace(usual.hard[0], **{name: PASS[name]}), usual.hard[1]))
    assert 20 < psnr(gd.bm3d(image, 60, profile=other), gd.bm3d(image, 60, profile=usual)) < 75
