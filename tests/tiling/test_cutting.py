"""Tiles, stacks, memory and streams."""

from functools import partial

import numpy as np
import pytest
import zarr
from skimage import data

import gpudenoise as gd
from gpudenoise._backends.cpu import CpuBackend
from gpudenoise._tiling import cutting

from ..sensors import camera
from ..support import CHEAP, assert_close, every_method, noisy_picture, picture, psnr, with_noise

TRUTH = data.camera()[:257, 100:485].astype(np.float32)
METHODS = {
    **{name: getattr(gd, name) for name in ("nlm", "gnlm", "bm3d", "adaptive_nlm", "edge_bm3d")},
    "high": partial(gd.bm3d, profile="high"),
    "features": partial(gd.bm3d, matching="features"),
    "nlm features": partial(gd.nlm, matching="features"),
    "exact": partial(gd.gnlm, variance="exact", first_search_radius=2, second_search_radius=3),
    "csar": partial(gd.csar, patch_sizes=[5]),
}


@pytest.mark.parametrize("name", METHODS)
def test_tiled_equals_whole(fast_backend, name):
    call = partial(METHODS[name], with_noise(TRUTH, 20), backend=fast_backend)
    assert psnr(call(tile=128), call(tile=None)) > 70  # the last tiles are one pixel wide


@pytest.mark.parametrize("case", ["camera", "heavy noise", "holes", "map", "pilot"])
def test_what_is_global_is_found_once(fast_backend, case):
    truth = np.tile(TRUTH[:90], 3)
    noisy, levels = with_noise(truth, 20), np.linspace(2, 90, truth.shape[1]) * np.ones((90, 1))
    call = {
        "camera": partial(gd.denoise, camera(np.tile(data.astronaut()[:90], (1, 2, 1)))[0] / 1),
        "heavy noise": partial(gd.bm3d, with_noise(truth, 150)),
        "holes": partial(gd.nlm, np.where(abs(levels - 25) < 3, -1, noisy), nodata=-1),
        "map": partial(gd.bm3d, with_noise(truth, levels), levels),
        "pilot": partial(gd.bm3d, noisy, pilot=truth),
    }[case]
    assert psnr(call(tile=299, backend=fast_backend), call(tile=None, backend=fast_backend)) > 70


def test_tiled_lichi_is_as_good_and_has_no_seam(fast_backend):
    truth = np.tile(TRUTH[60:160], 2)
    tiled, whole = (
        gd.lichi(with_noise(truth, 25), 25, tile=t, backend=fast_backend) for t in (300, None)
    )
    assert psnr(tiled, truth) == pytest.approx(psnr(whole, truth), abs=0.02)
    assert np.std((tiled - whole)[:, 298:302]) < 0.1 * np.std(whole - truth)


@pytest.mark.parametrize("name", ["nlm", "gnlm", "bm3d", "adaptive_nlm", "csar"])
def test_absurdly_small_tiles(backend, name):
    call = partial(CHEAP[name], noisy_picture(2, 43), 10, backend=backend)
    assert psnr(call(tile=1 if backend == "cpu" else 6), call()) > 70


@pytest.mark.parametrize("method", [gd.nlm, gd.gnlm])
def test_a_tiled_volume(fast_backend, method):
    call = partial(
        method, with_noise(np.stack([picture(20, 24)] * 25), 10), volume=True, backend=fast_backend
    )
    assert psnr(call(tile=12), call()) > 70


def test_tiles_follow_the_free_memory(monkeypatch):
    counts = []
    for free in 2**34, 2**25:
        monkeypatch.setattr(CpuBackend, "free_memory", lambda self, free=free: free)
        fractions = []
        CHEAP["nlm"](np.zeros((1100, 1000), np.uint8), 1, backend="cpu", progress=fractions.append)
        assert fractions == sorted(fractions)
        assert fractions[-1] == 1
        counts.append(len(fractions))
    assert counts == [1, 9]


@pytest.mark.emulator
@pytest.mark.parametrize("shape", [(150, 140), (9, 40, 40)])
def test_out_of_memory_halves_the_work_and_carries_on(emulator, shape):
    image = with_noise(np.full(shape, 100), 10)
    expected, emulator.state.largest = CHEAP["nlm"](image, 10), 50_000
    assert_close(CHEAP["nlm"](image, 10), expected, 1e-4)
    emulator.state.largest = 100
    with pytest.raises(MemoryError):
        CHEAP["nlm"](image, 10)


@pytest.mark.emulator
def test_two_streams_overlap_transfers_with_compute(emulator):
    gd.available_backends()
    emulator.state.log.clear()
    CHEAP["nlm"](noisy_picture(32, 96), 10, tile=32)
    events = [event for event in emulator.state.log if event[0] != "launch"]
    a, b = events[0][1], events[1][1]
    assert a is not b
    assert events[:5] == [
        ("download", a),
        ("download", b),
        ("wait", a),
        ("download", a),
        ("wait", b),
    ]
    assert {stream for _, stream in emulator.state.log} == {a, b}


@pytest.mark.emulator
def test_many_small_images_go_in_one_launch(emulator):
    batch = np.stack([with_noise(picture(16, 20), 5 + i / 4, i) for i in range(12)])
    CHEAP["bm3d"](batch)
    assert [name for name, _ in emulator.state.launches].count("shrink") == 2


@every_method
def test_stacked_images_do_not_affect_each_other(backend, method):
    batch = np.stack([with_noise(picture(12, 20) * gain, 10, gain) for gain in (1, 2, 1, 9)])
    batch[1, 3, 4], batch[2] = np.nan, 5
    np.testing.assert_array_equal(
        method(batch, backend=backend), [method(x, backend=backend) for x in batch]
    )


@pytest.mark.parametrize("kind", ["memmap", "zarr"])
def test_stored_arrays_in_and_out(backend, kind, tmp_path):
    image = noisy_picture(40, 50, 3).astype(np.uint8)

    def opened(name):
        if kind == "zarr":
            return zarr.open_array(
                tmp_path / name, mode="a", shape=image.shape, chunks=(16, 16, 3), dtype="u1"
            )
        return np.memmap(
            tmp_path / name, "u1", "r+" if (tmp_path / name).exists() else "w+", shape=image.shape
        )

    opened("in")[...] = image
    call = partial(CHEAP["nlm"], tile=24, backend=backend)
    expected = call(image)
    assert_close(call(opened("in")), expected, 0)
    for name in "out", "in":  # the second is another handle of the input
        call(opened("in"), out=opened(name))
        assert_close(opened(name)[...], expected, 0)


def test_more_than_2_to_the_31_pixels(monkeypatch):
    """Only the last tile is run; the others are the same work."""
    image = np.broadcast_to(noisy_picture(1, 50_000).astype(np.uint8), (50_000, 50_000))
    out = zarr.zeros(image.shape, dtype="u1", chunks=(500, 500))
    cut = cutting.cut
    monkeypatch.setattr(cutting, "cut", lambda box, sides: list(cut(box, sides))[-1:])
    CHEAP["nlm"](image, 10, out=out, tile=499)
    assert_close(
        out[-100:, -100:], CHEAP["nlm"](image[-120:, -120:], 10, decay=0.64)[-100:, -100:], 12
    )
    assert out[-100:, -100:].std() < image[-100:, -100:].std()
