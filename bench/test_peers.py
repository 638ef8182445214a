"""Our public functions against their peers: Set12 at sigma 25, one thread each."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pytest

import gpudenoise as gd

from . import plugins
from .images import Pixels, colour_photograph, image_set, psnr, with_noise
from .report import LINES, POINTS, verdict
from .timing import Pair, Timed, timed

pytestmark = pytest.mark.usefixtures("one_core")

SIGMA = 25
TITLE = "Set12 at sigma 25, one thread: s/MP and PSNR"


def opencv(noisy: Pixels, sigma: float) -> tuple[Pixels, float]:
    cv2 = import_module("cv2")
    cv2.setNumThreads(1)
    return timed(cv2.fastNlMeansDenoising)(
        noisy.round().clip(0, 255).astype(np.uint8), None, sigma, 5, 21
    )


def scikit_image(radius: int, noisy: Pixels, sigma: float) -> tuple[Pixels, float]:
    from skimage.restoration import denoise_nl_means

    return timed(partial(denoise_nl_means, noisy, 5, radius, 0.6 * sigma, sigma=sigma))()


OURS: dict[str, Callable[..., Pixels]] = {
    **{f"bm3d {name}": partial(gd.bm3d, profile=name) for name in ("fast", "balanced", "high")},
    "nlm pixelwise": partial(gd.nlm, patchwise=False, patch_size=5, search_radius=10),
    "nlm": gd.nlm,
    "gnlm": gd.gnlm,
    "lichi": gd.lichi,
}
PEERS: dict[str, Timed] = {
    "bm3dcpu step 4": partial(plugins.call, "bm3dcpu", (4, 9)),
    "bm3dcpu step 3": partial(plugins.call, "bm3dcpu", (3, 19)),
    "nlm-ispc": partial(plugins.call, "nlm-ispc", (5, 10)),
    "scikit-image": partial(scikit_image, 7),  # 5 and 7 are our defaults at this sigma
    "OpenCV": opencv,
    "Tampere bm3d": timed(lambda noisy, sigma: import_module("bm3d").bm3d(noisy, sigma)),
}
# Ours, the peer, and the bars: times as fast, at this PSNR.
ROWS = [
    ("bm3d fast", "bm3dcpu step 4", 5, 29.55),
    ("bm3d balanced", "bm3dcpu step 3", 10, 29.85),
    ("bm3d high", "bm3dcpu step 3", 1.5, 29.97),
    ("nlm pixelwise", "nlm-ispc", 2.5, 28.6),
    ("nlm", "scikit-image", 8, 28.8),
    ("gnlm", "OpenCV", 1.2, 29.4),
    ("bm3d balanced", "OpenCV", 1, 29.85),
    ("nlm pixelwise", "OpenCV", 1, 28.6),
    ("lichi", "bm3dcpu step 3", 0, 30.26),
    ("bm3d high", "Tampere bm3d", 1, 29.97),
]


def obstacle(peer: str) -> str | None:
    if peer == "Tampere bm3d":
        return (
            None if find_spec("bm3d") else "its licence is non-commercial, so install it yourself"
        )
    return plugins.obstacle() if peer.startswith(("bm3dcpu", "nlm-ispc")) else None


@pytest.mark.parametrize(
    ("ours", "peer", "ratio_bar", "psnr_bar"), ROWS, ids=[f"{r[0]}-{r[1]}" for r in ROWS]
)
def test_against(
    race: Callable[..., Pair], ours: str, peer: str, ratio_bar: float, psnr_bar: float
) -> None:
    if reason := obstacle(peer):
        LINES[TITLE].append(f"{peer} was left out: {reason}")
        pytest.skip(reason)
    clean = list(image_set("set12").values())
    noisy = [with_noise(image, SIGMA, i) for i, image in enumerate(clean)]
    call: Any = partial(OURS[ours], sigma=SIGMA, backend="cpu", threads=1)
    pair = race(
        call,
        lambda image: PEERS[peer](image, SIGMA),
        noisy,
        1 if ours == "lichi" or "Tampere" in peer else 3,
    )

    line, megapixels, scores = "", sum(image.size for image in clean) / 1e6, {}
    for name, seconds, results in (
        (ours, pair.our_seconds, pair.our_results),
        (peer, pair.their_seconds, pair.their_results),
    ):
        scores[name] = float(np.mean(list(map(psnr, results, clean))))
        POINTS.setdefault(name, (seconds / megapixels, scores[name], name == ours))
        line += f"{name:15}{seconds / megapixels:6.3f} {scores[name]:6.2f}   "
    ratio = pair.their_seconds / pair.our_seconds
    bar = f"  bar {ratio_bar:g}: {verdict(ratio >= ratio_bar)}" if ratio_bar else ""
    LINES[TITLE].append(f"{line}{ratio:5.1f} times as fast{bar}")
    assert scores[ours] >= psnr_bar


def opencv_in_colour(photo: Pixels) -> tuple[Pixels, float]:
    """With the strengths of its tutorial. It takes BGR."""
    cv2 = import_module("cv2")
    cv2.setNumThreads(1)
    bgr = np.ascontiguousarray(photo[..., ::-1])
    clean, seconds = timed(cv2.fastNlMeansDenoisingColored)(bgr, None, 10, 10, 7, 21)
    return clean[..., ::-1], seconds


def scikit_image_in_colour(photo: Pixels) -> Pixels:
    """As in its gallery: the fast mode, with an estimated sigma."""
    from skimage.restoration import denoise_nl_means, estimate_sigma

    floats = photo / np.float32(255)
    sigma = estimate_sigma(floats, average_sigmas=True, channel_axis=-1)
    return 255 * denoise_nl_means(floats, 5, 6, 0.6 * sigma, sigma=sigma, channel_axis=-1)


COLOUR_PEERS = {"OpenCV": opencv_in_colour, "scikit-image": timed(scikit_image_in_colour)}


@pytest.mark.parametrize("peer", COLOUR_PEERS)
@pytest.mark.parametrize("noise", ["camera", "shot"])
def test_blind_photograph(race: Callable[..., Pair], noise: str, peer: str) -> None:
    photo, truth = colour_photograph(noise)
    pair = race(partial(gd.denoise, backend="cpu", threads=1), COLOUR_PEERS[peer], [photo], 3)
    before, ours, theirs = (psnr(x, truth) for x in (photo, *pair.our_results, *pair.their_results))
    LINES["A 3-megapixel colour photograph, blind, one thread: seconds and PSNR"].append(
        f"{noise:7}{before:6.2f}   denoise {pair.our_seconds:5.2f} {ours:6.2f}   "
        f"{peer:13}{pair.their_seconds:6.2f} {theirs:6.2f}   "
        f"{pair.their_seconds / pair.our_seconds:5.1f} times as fast"
    )
    assert ours > before
