"""Every option changes the output, and the backends agree."""

from functools import partial

import numpy as np
import pytest

import gpudenoise as gd

from ..support import noisy_picture, picture, psnr, with_noise

OPTIONS = {
    gd.denoise: {"quality": ["fast", "best"], "channel_axis": [0], "strength": [0.5, 2]},
    gd.nlm: {
        "patchwise": [False],
        "patch_size": [7],
        "search_radius": [3],
        "decay": [1],
        "matching": ["features"],
    },
    gd.gnlm: {
        "patchwise": [False],
        "variance": ["exact"],
        **{f"{stage}_patch_size": [9] for stage in ("first", "second")},
        **{f"{stage}_search_radius": [2] for stage in ("first", "second")},
        **{f"{stage}_decay": [2] for stage in ("first", "second")},
    },
    gd.bm3d: {
        "profile": ["fast", "high"],
        "pilot": [picture(channels=3)],
        "matching": ["features"],
    },
    gd.adaptive_nlm: {"correlated": [False], "patch_size": [3], "search_radius": [2]},
    gd.edge_bm3d: {
        "outlier_threshold": [0],
        "block_size": [16],
        "edge_block_size": [8],
        "canny_sigma": [8],
        "canny_low": [0],
        "canny_high": [1000],
    },
    gd.csar: {"patch_sizes": [[5]], "collaborate": [False]},
    gd.lichi: {"iterations": [2]},
}


@pytest.mark.parametrize(("method", "name"), [(m, name) for m in OPTIONS for name in OPTIONS[m]])
def test_option(method, name):
    image = noisy_picture(channels=3)
    for value in OPTIONS[method][name]:
        assert 20 < psnr(method(image, 10, **{name: value}), method(image, 10)) < 90


@pytest.mark.parametrize("method", [gd.nlm, partial(gd.gnlm, patchwise=False)])
def test_a_volume_gains_from_its_neighbouring_slices(fast_backend, method):
    truth = np.stack([picture(24, 40)[:, z // 4 :][:, :32] for z in range(12)])
    noisy = with_noise(truth, 20)
    whole, sliced = (method(noisy, 20, volume=v, backend=fast_backend) for v in (True, False))
    assert psnr(whole, truth) > psnr(sliced, truth) + 1


AGREEING = {
    "nlm": gd.nlm,
    "nlm pixelwise": partial(gd.nlm, patchwise=False),
    "gnlm": partial(gd.gnlm, second_search_radius=4),
    "gnlm exact": partial(gd.gnlm, variance="exact", first_search_radius=2, second_search_radius=3),
    "bm3d": gd.bm3d,
    "bm3d features": partial(gd.bm3d, matching="features"),
    "bm3d adaptive": partial(gd.bm3d, profile=gd.BM3DProfile(adaptive_groups=True)),
    "nlm features": partial(gd.nlm, matching="features", search_radius=3),
    "adaptive_nlm": gd.adaptive_nlm,
    "edge_bm3d": gd.edge_bm3d,
    "csar": partial(gd.csar, patch_sizes=[3, 7]),
    "lichi": partial(gd.lichi, iterations=2),
}


@pytest.mark.parametrize("name", AGREEING)
@pytest.mark.parametrize(("channels", "sigma"), [(None, 15), (3, 60)])
def test_backends_agree(backend, name, channels, sigma):
    truth, noisy = picture(channels=channels), noisy_picture(channels=channels, sigma=sigma)
    ours, reference = (
        psnr(AGREEING[name](noisy, sigma, backend=b), truth) for b in (backend, "numpy")
    )
    assert ours == pytest.approx(reference, abs=0.02)
    assert ours > psnr(noisy, truth) + 5
