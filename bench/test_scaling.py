"""How time goes with threads, size and method. Each line is a ratio within one run."""

import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pytest
from skimage import data, restoration

import gpudenoise as gd

from .images import Pixels, colour_photograph, photograph, psnr, real_pairs, small_crops, with_noise
from .report import LINES, verdict
from .timing import Pair, timed

Race = Callable[..., Pair]
SIGMA = 25
BALANCED = partial(gd.bm3d, sigma=SIGMA, backend="cpu", threads=1)
PIXELWISE = partial(gd.nlm, sigma=SIGMA, patchwise=False, patch_size=5, backend="cpu", threads=1)


def report(title: str, what: str, figure: float, *, least: float = 0, most: float = np.inf) -> None:
    bar = f"at least {least:g}" if least else f"at most {most:g}"
    LINES[title].append(f"{what:58}{figure:7.2f}  {bar}: {verdict(least <= figure <= most)}")


@pytest.mark.parametrize("method", [BALANCED, PIXELWISE], ids=["bm3d", "nlm"])
def test_two_threads(race: Race, method: Any) -> None:
    pair = race(
        partial(method, threads=2), timed(method), [with_noise(photograph(2048, 2048), SIGMA)], 11
    )
    np.testing.assert_array_equal(pair.our_results, pair.their_results)
    report(
        "Two threads against one, on 4 MP",
        method.func.__name__,
        pair.their_seconds / pair.our_seconds,
        least=1.8,
    )


def test_serial_share(benchmark: Any) -> None:
    """While the other threads work, the calling one only waits. So its own time is serial."""
    (photo, _), shares = colour_photograph("camera", 3072, 4096), []

    def call() -> None:
        own, whole = time.thread_time(), time.process_time()
        gd.denoise(photo, backend="cpu", threads=16)
        shares.append((time.thread_time() - own) / (time.process_time() - whole))

    benchmark.pedantic(call, rounds=3, warmup_rounds=1)
    what = "percent of a blind call's processor time, on 12.6 MP"
    report("Serial work, with 16 threads", what, 100 * float(np.median(shares)), most=3)


@pytest.mark.parametrize("side", [32, 128])
def test_two_threads_on_a_batch(race: Race, side: int) -> None:
    denoise, (batch, _) = partial(gd.denoise, backend="cpu"), small_crops(400, side, SIGMA)
    pair = race(partial(denoise, threads=2), timed(partial(denoise, threads=1)), [batch])
    np.testing.assert_array_equal(pair.our_results, pair.their_results)
    ratio = pair.their_seconds / pair.our_seconds
    LINES["Two threads against one, blind"].append(
        f"{f'400 images of {side}x{side}':58}{ratio:7.2f}"
    )


def test_what_two_cores_can_give(race: Race) -> None:
    """Two calls that share nothing: on a busy host, two cores are not twice one."""
    halves = [with_noise(photograph(1024, 2048), SIGMA, seed) for seed in (0, 1)]
    with ThreadPoolExecutor(2) as pool:
        pair = race(
            lambda x: list(pool.map(BALANCED, x)),
            timed(lambda x: list(map(BALANCED, x))),
            [halves],
            11,
        )
    ratio = pair.their_seconds / pair.our_seconds
    LINES["Two threads against one, on 4 MP"].append(
        f"{'two separate bm3d calls at once':58}{ratio:7.2f}"
    )


@pytest.mark.parametrize("shape", [(1024, 1024), (2048, 2048), (1024, 8192), (5200, 7700)], ids=str)
def test_size(race: Race, shape: tuple[int, int]) -> None:
    clean, small = photograph(*shape), with_noise(photograph(1000, 1000), SIGMA)
    repeats = min(
        round(clean.size / small.size), 10
    )  # as long a run, so that it meets the same load
    pair = race(
        BALANCED,
        timed(lambda _: [BALANCED(small) for _ in range(repeats)]),
        [with_noise(clean, SIGMA)],
        3 if clean.size > 8e6 else 7,
    )
    ratio = pair.our_seconds / clean.size / (pair.their_seconds / repeats / small.size)
    report(
        "bm3d's time per pixel, over that at 1000x1000",
        f"{shape}, {psnr(pair.our_results[0], clean):.2f} dB",
        ratio,
        most=1.25,
    )


COSTS: dict[str, tuple[Any, Any, float]] = {
    "adaptive_nlm over nlm pixelwise at its sizes": (
        gd.adaptive_nlm,
        partial(PIXELWISE, search_radius=5),
        10,
    ),
    "edge_bm3d over bm3d": (gd.edge_bm3d, BALANCED, 3),
    "csar over bm3d": (gd.csar, BALANCED, 50),
    "lichi over bm3d": (gd.lichi, BALANCED, 30),
}


@pytest.mark.parametrize("name", COSTS)
def test_method(race: Race, name: str) -> None:
    (method, base, bar), clean = COSTS[name], photograph(512, 512)
    pair = race(partial(method, **BALANCED.keywords), timed(base), [with_noise(clean, SIGMA)])
    scores = ", ".join(f"{psnr(results[0], clean):.2f}" for results in pair[2:])
    report(
        "Time of one method over another's",
        f"{name} ({scores} dB)",
        pair.our_seconds / pair.their_seconds,
        most=bar,
    )


@pytest.mark.parametrize("part", ["estimate_noise", "denoise"])
@pytest.mark.parametrize("folder", ["cc15", "fmd"])
def test_blind(race: Race, part: str, folder: str) -> None:
    ours = (
        gd.estimate_noise
        if part == "estimate_noise"
        else partial(gd.denoise, backend="cpu", threads=1)
    )
    pair = race(
        ours, timed(partial(BALANCED, sigma=3)), [noisy for noisy, _ in real_pairs(folder)[::2]], 3
    )
    ratio = pair.our_seconds / pair.their_seconds
    report(
        "Time of one method over another's",
        f"{part} over bm3d, on {folder}",
        ratio,
        most=2 if part == "denoise" else 0.25,
    )


def test_volume(race: Race) -> None:
    photo = data.camera()[100:, 150:].astype(np.float32)
    clean = np.stack([photo[z // 2 :, z // 3 :][:128, :128] for z in range(128)])
    noisy: Pixels = with_noise(clean, SIGMA)
    theirs = partial(
        restoration.denoise_nl_means, patch_size=3, patch_distance=3, h=0.6 * SIGMA, sigma=SIGMA
    )
    pair = race(
        partial(gd.nlm, sigma=SIGMA, volume=True, backend="cpu", threads=1),
        timed(theirs),
        [noisy],
        3,
    )
    ours, other = (psnr(results[0], clean) for results in pair[2:])
    title = "nlm on a 128x128x128 volume, one thread"
    report(
        title,
        f"times as fast as scikit-image ({ours:.2f}, {other:.2f} dB)",
        pair.their_seconds / pair.our_seconds,
        least=8,
    )
    report(title, "dB above slice by slice", ours - psnr(gd.nlm(noisy, SIGMA), clean), least=1)


def test_import(benchmark: Any) -> None:
    script = "import numpy; from time import perf_counter as now; "
    script += "start = now(); import gpudenoise; print(now() - start)"
    times: list[float] = []
    benchmark.pedantic(
        lambda: times.append(float(subprocess.check_output([sys.executable, "-c", script]))),
        rounds=10,
    )
    report("import gpudenoise", "ms beyond NumPy's own", 1000 * min(times), most=50)
