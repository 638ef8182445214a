import numpy as np
import pytest

import gpudenoise as gd

from ..support import every_method, noisy_picture

IMAGE = noisy_picture(channels=3)


@every_method
@pytest.mark.parametrize("sigma", [-1, np.nan, np.inf, [1, 2], [1, 2, -3], [], "1", True, 1j])
def test_a_bad_sigma(backend, method, sigma):
    with pytest.raises((ValueError, TypeError), match="sigma must"):
        method(IMAGE, sigma, backend=backend)


@pytest.mark.parametrize(
    "image",
    [None, "photo.png", np.zeros(9), np.zeros((9, 9), bool), np.zeros((9, 9), complex), [[1], []]],
)
def test_a_bad_image(image):
    for function in gd.denoise, gd.estimate_sigma:
        with pytest.raises((ValueError, TypeError), match="image must"):
            function(image)


BAD = {
    gd.denoise: {
        "quality": ["high", 1],
        "channel_axis": [3, -4, "last", 1.0],
        "backend": ["gpu", None],
        "threads": [0, -1, 1.5, 10**6],
        "out": [IMAGE[1:], IMAGE.astype(float), [], np.broadcast_to(IMAGE, IMAGE.shape)],
        "progress": ["yes"],
        "tile": [0, "big", 2.5, (8, 8)],
        "nodata": ["nan", [0]],
        "strength": [-1, None],
        "noise": [5, gd.NoiseModel(gain=[1, 2])],
        "profile": ["fast"],
    },
    gd.nlm: {
        "patch_size": [4, 0, 23, 5.0, True],
        "search_radius": [0, 101],
        "decay": [0, np.nan, "1"],
        "patchwise": [1],
        "volume": ["no"],
    },
    gd.gnlm: {"variance": ["both"], "first_patch_size": [2], "second_decay": [-1]},
    gd.bm3d: {"profile": ["np", {}], "pilot": [IMAGE[1:], "x"], "matching": ["dct"]},
    gd.adaptive_nlm: {"correlated": [1], "patch_size": [1], "search_radius": [16]},
    gd.edge_bm3d: {
        "outlier_threshold": [-1],
        "block_size": [6],
        "canny_high": [0.5],
        "canny_sigma": [11],
    },
    gd.csar: {"patch_sizes": [5, [], [4], [13], "3"], "collaborate": [None]},
    gd.lichi: {"iterations": [0, 101]},
    gd.estimate_sigma: {"method": ["pca"]},
}


@pytest.mark.parametrize(("function", "name"), [(f, name) for f in BAD for name in BAD[f]])
def test_a_bad_option_is_named(function, name):
    for value in BAD[function][name]:
        with pytest.raises((ValueError, TypeError), match=name):
            function(IMAGE, **{name: value})


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (gd.BM3DPass, "patch_size", 7),
        (gd.BM3DPass, "step", 9),
        (gd.BM3DPass, "search_radius", 2),
        (gd.BM3DPass, "group_size", 3),
        (gd.BM3DProfile, "hard", ()),
        (gd.BM3DProfile, "wiener", gd.BM3DPass()),
        (gd.BM3DProfile, "threshold", -1),
        (gd.NoiseModel, "gain", -1),
        (gd.NoiseModel, "read_noise", "3"),
        (gd.NoiseModel, "white", np.nan),
    ],
)
def test_a_bad_setting_is_named(kind, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        kind(**{name: value})
