import numpy as np
import pytest

import gpudenoise as gd

from ..support import CHEAP, assert_close, every_method, host, noisy_picture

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


def test_out_may_be_another_array_or_the_image(backend):
    expected, image = CHEAP["nlm"](IMAGE, 10, backend=backend), IMAGE.copy()
    for out in np.empty_like(image, order="F"), image:
        assert CHEAP["nlm"](image, 10, out=out, backend=backend) is out
        np.testing.assert_array_equal(out, expected)


def test_progress_shows_a_bar(capsys):
    gd.nlm(IMAGE, 10)
    assert not capsys.readouterr().err
    gd.nlm(IMAGE, 10, progress=True)
    assert "100%" in capsys.readouterr().err


@every_method
def test_cupy_in_gives_cupy_out(cupy, method):
    image = IMAGE.astype(np.uint8)
    clean = method(cupy.asarray(image))
    assert isinstance(clean, cupy.ndarray)
    np.testing.assert_array_equal(host(clean), method(image, backend="cuda"))


def test_a_cupy_array_can_be_sent_to_another_backend(cupy):
    clean = CHEAP["nlm"](cupy.asarray(IMAGE), 10, backend="numpy")
    assert isinstance(clean, cupy.ndarray)
    assert_close(clean, CHEAP["nlm"](IMAGE, 10, backend="numpy"), 0)


@pytest.mark.emulator
@pytest.mark.parametrize("name", [name for name in CHEAP if name != "edge_bm3d"])
def test_only_statistics_of_a_cupy_input_visit_the_host(emulator, name):
    CHEAP[name](emulator.asarray(IMAGE))
    gd.estimate_sigma(emulator.asarray(IMAGE))
    block_means, *scalars = sorted(emulator.state.downloads, reverse=True)
    assert block_means < IMAGE.size / 15
    assert max(scalars) == 1
