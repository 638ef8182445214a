"""Video and volumes: they gain, leave no ghosts, and are never worse than slice by slice."""

import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
import pytest
import zarr
from scipy.ndimage import gaussian_filter1d
from skimage import data

import gpudenoise as gd
from bench.images import stack_score

from ...support import SMALL_PROFILE, assert_close, needs_data, picture, psnr, with_noise

SIGMA, H, W = 20, 96, 128
SCENE = np.hstack([data.camera(), data.astronaut()[..., 1]]).astype(np.float32)
each_kind = pytest.mark.parametrize("kind", [{"video": True}, {"volume": True}], ids=str)


def pan(speed, frames=10, top=120, h=H, w=W):
    return np.array([SCENE[top : top + h, 180 + speed * t :][:, :w] for t in range(frames)])


def gains(clean, noisy, sigma=SIGMA, **options):
    """In dB over slice by slice, for each slice."""
    apart = {name: value for name, value in options.items() if name not in ("video", "volume")}
    results = gd.denoise(noisy, sigma, **options), gd.denoise(noisy, sigma, **apart), clean
    return np.array([psnr(a, c) - psnr(b, c) for a, b, c in zip(*results, strict=True)])


@needs_data
@pytest.mark.parametrize(
    ("folder", "kind", "quality", "least"),
    [
        ("video", "video", "balanced", 32.6),
        ("volumes", "volume", "balanced", 34.1),
        pytest.param("video", "video", "best", 33.5, marks=pytest.mark.slow),
        pytest.param("volumes", "volume", "best", 34.9, marks=pytest.mark.slow),
    ],
)
def test_the_sets(fast_backend, folder, kind, quality, least):
    method = partial(gd.denoise, quality=quality, backend=fast_backend, **{kind: True})
    known = stack_score(partial(method, sigma=SIGMA), folder)
    assert known > least
    assert stack_score(method, folder) > known - 0.15


@pytest.mark.parametrize(
    ("speed", "least"), [(0, 1.5), (3, 2), (12, 0.4), (24, -0.05), (28, -0.05), (60, -0.05)]
)
def test_motion_is_followed_and_a_fast_pan_does_no_harm(fast_backend, speed, least):
    clean = pan(speed)
    assert gains(clean, with_noise(clean, SIGMA), video=True, backend=fast_backend).min() > least


@each_kind
@pytest.mark.parametrize("lengths", [(5, 5), (4, 1, 5), (1,) * 8])
def test_a_cut_leaves_no_ghost(fast_backend, kind, lengths):
    clean = np.concatenate([pan(0, n, top=60 + 137 * i % 330) for i, n in enumerate(lengths)])
    assert gains(clean, with_noise(clean, SIGMA), backend=fast_backend, **kind).min() > -0.05


@pytest.mark.parametrize("height", [2, 4, 8])
@pytest.mark.parametrize("frame", [4, 5])
def test_a_flash_stays_in_its_frame(fast_backend, height, frame):
    y, x = np.ogrid[:H, :W]
    spots = height * SIGMA * np.exp(-((y % 32 - 16) ** 2 + (x % 32 - 16) ** 2) / 12)
    clean = pan(0, top=40) / 2
    still, clean[frame] = clean.copy(), clean[frame] + spots
    noisy, method = with_noise(clean, SIGMA), partial(gd.denoise, sigma=SIGMA, backend=fast_backend)

    def kept(result):
        return ((result - still) * spots).sum(axis=(1, 2)) / np.square(spots).sum()

    together, apart = kept(method(noisy, video=True)), kept(method(noisy))
    assert together[frame] > apart[frame] - 0.05
    assert abs(np.delete(together, frame)).max() < 0.06
    assert gains(clean, noisy, video=True, backend=fast_backend).min() > -0.05


def _shared_noise(name, shape):
    own, other = np.random.default_rng(1).normal(size=(2, *shape))
    kind, _, amount = name.partition(" ")
    if kind == "fixed":
        return own * (1 - float(amount)) ** 0.5 + other[0] * float(amount) ** 0.5
    if kind == "thick":
        thick = gaussian_filter1d(own, float(amount), axis=0, mode="wrap")
        return thick / thick.std()
    order = {"twice": np.arange(len(own)) // 2, "loop": np.arange(len(own)) % 2}
    return (
        own[order.get(kind, np.clip(np.arange(len(own)), 3, 7))] + (kind == "nearly") * other / 20
    )


@each_kind
@pytest.mark.parametrize("sigma", [SIGMA, None])
@pytest.mark.parametrize(
    ("name", "least"),
    [
        *[("fixed 0.1", 1), ("fixed 0.4", 0.3), ("fixed 0.9", -0.1)],
        *[("thick 0.6", 0.3), ("thick 2", -0.15)],
        *[("twice", 1), ("loop", -0.1), ("frozen", 1), ("nearly", -0.1)],
    ],
)
def test_shared_noise_does_no_harm(fast_backend, kind, sigma, name, least):
    clean = pan(0, 12)
    noisy = clean + SIGMA * _shared_noise(name, clean.shape)
    assert gains(clean, noisy, sigma, backend=fast_backend, **kind).mean() > least


def test_a_still_texture_is_not_taken_for_noise(fast_backend):
    scene = np.full((H, W), 60.0)
    scene[: H * 3 // 4] = np.random.default_rng(5).normal(140, 15, (H * 3 // 4, W))
    scene[: H * 3 // 4 : 2] += 10
    clean, method = np.array([scene] * 12), partial(gd.denoise, video=True, backend=fast_backend)
    noisy = with_noise(clean, SIGMA)
    assert psnr(method(noisy), clean) > psnr(method(noisy, SIGMA), clean) - 0.15


@each_kind
@pytest.mark.parametrize("channels", [None, 3])
def test_backends_agree(backend, kind, channels):
    clean = np.array([picture(16, 40 + 2 * t, channels)[:, 2 * t :] for t in range(8)])
    method = partial(gd.bm3d, with_noise(clean, 10), 10, profile="fast", **kind)
    found = method(backend=backend)
    assert psnr(found, method(backend="numpy")) > 65
    assert psnr(found, clean) > 36


@each_kind
@pytest.mark.parametrize("quality", ["fast", "balanced", "best"])
def test_one_frame_is_an_image_and_two_gain(fast_backend, kind, quality):
    clean, options = pan(0, 2), {"quality": quality, "backend": fast_backend}
    noisy = with_noise(clean, SIGMA)
    alone = gd.denoise(noisy[0], SIGMA, **options)
    assert_close(gd.denoise(noisy[:1], SIGMA, **options, **kind)[0], alone, 0)
    assert gains(clean, noisy, **options, **kind).min() > 0.1


@each_kind
def test_tiled_equals_whole_in_time_too(fast_backend, kind):
    noisy = with_noise(pan(2, 50, h=40, w=600), SIGMA)
    method = partial(gd.denoise, quality="fast", backend=fast_backend, **kind)
    whole = method(noisy, tile=None)
    assert psnr(method(noisy, tile=300), whole) > 70
    assert psnr(method(da.from_array(noisy, (7, 40, 350))).compute(), whole) > 70


@each_kind
def test_no_seam_shows_between_windows(fast_backend, kind):
    clean = pan(0, 64, h=64, w=64)
    result = gd.denoise(with_noise(clean, SIGMA), SIGMA, backend=fast_backend, **kind)
    changes = np.diff(result, axis=0).std(axis=(1, 2))
    assert changes[31] < 1.15 * np.median(changes)


def test_threads_change_no_byte():
    noisy = with_noise(pan(5, 6, h=130, w=210), SIGMA)
    one, three = (gd.denoise(noisy, video=True, threads=n) for n in (1, 3))
    assert_close(one, three, 0)


def test_a_long_video_streams(tmp_path, fast_backend):
    def peak(frames):
        shape = frames, 64, 64
        source, out = (
            zarr.create_array(
                tmp_path / f"{name}{frames}", shape=shape, chunks=(16, 64, 64), dtype="u1"
            )
            for name in "ab"
        )
        source[:], done = np.random.default_rng(0).integers(80, 120, shape, np.uint8), []
        tracemalloc.start()
        gd.denoise(
            source, video=True, quality="fast", out=out, progress=done.append, backend=fast_backend
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert out[-1].std() < 2
        assert (done == sorted(done), done[-1], len(done) > 5) == (True, 1, True)
        return most

    assert peak(1600) < 1.2 * peak(320)


@each_kind
def test_missing_data_and_another_dtype(fast_backend, kind):
    clean = pan(0, 9) + 500
    noisy = with_noise(clean, SIGMA).astype(np.uint16)
    noisy[4], noisy[:, 20:30, 40:60] = 0, 0
    result = gd.denoise(noisy, nodata=0, dtype="f4", backend=fast_backend, **kind)
    apart = gd.denoise(noisy, nodata=0, dtype="f4", backend=fast_backend)
    known = noisy > 0
    assert result.dtype == np.float32
    assert ((result > 0) == known).all()
    assert psnr(result[known], clean[known]) > psnr(apart[known], clean[known]) + 1


@each_kind
@pytest.mark.parametrize(
    "more",
    [
        {"profile": SMALL_PROFILE},
        {"profile": gd.BM3DProfile(hard=(gd.BM3DPass(patch_size=16), gd.BM3DPass(step=3)))},
        {"profile": gd.BM3DProfile(adaptive_groups=True)},
        {"pilot": pan(0, 8)},
        {"sigma": np.full((8, H, W), SIGMA)},
    ],
    ids=["small", "two passes", "adaptive", "pilot", "map"],
)
def test_the_options_of_bm3d(fast_backend, kind, more):
    clean, options = pan(0, 8), {"sigma": SIGMA, "backend": fast_backend} | more
    together, apart = (gd.bm3d(with_noise(clean, SIGMA), **options, **k) for k in (kind, {}))
    assert psnr(together, clean) > psnr(apart, clean) + 0.3


def test_leading_axes_are_a_batch(fast_backend):
    noisy = with_noise(np.array([pan(0, 4), pan(3, 4)]), SIGMA)
    method = partial(gd.denoise, video=True, backend=fast_backend)
    assert_close(method(noisy)[1], method(noisy[1]), 0)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((4, 8, 8), {"video": True, "volume": True}, "either video or volume"),
        ((8, 8), {"video": True}, "needs 3 axes"),
        ((4, 8, 8), {"video": "yes"}, "video"),
        ((4, 8, 8), {"video": True, "matching": "features"}, "matching"),
    ],
)
def test_bad_arguments(shape, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gd.bm3d(np.zeros(shape), 1, **options)
