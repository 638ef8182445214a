"""The test sets, and the one way in which noise is added and PSNR is measured."""

import math
import os
import re
from collections.abc import Callable, Sequence
from functools import cache
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image
from skimage import data

Pixels = NDArray[Any]

DATA = Path(os.environ.get("GPUDENOISE_DATA") or Path(__file__).parents[2] / "shared" / "data")


@cache
def image_set(folder: str) -> dict[str, Pixels]:
    """By name, in the order of their files: "set12/02-house.png" is "house"."""
    files = sorted((DATA / folder).glob("*.png"))
    if not files:
        raise FileNotFoundError(f"no images in {DATA / folder}; see docs/benchmarks.md")
    return {re.sub(r"^\d+-", "", f.stem): np.asarray(Image.open(f), np.float32) for f in files}


@cache
def real_pairs(folder: str) -> list[tuple[Pixels, Pixels]]:
    """Each noisy image of a set in real/, with its truth, as integers."""
    dtype = np.uint16 if folder == "ct" else np.uint8
    images = {name: x.astype(dtype) for name, x in image_set(f"real/{folder}").items()}
    return [(images[name], images[name[:-4] + "mean"]) for name in images if name.endswith("real")]


def real_scores(method: Callable[[Pixels], Pixels], folder: str) -> Pixels:
    """The PSNR of each pair. CT is scored in the window of soft tissue, -160 to 240 HU."""
    pairs = [(method(noisy), truth) for noisy, truth in real_pairs(folder)]
    if folder == "ct":
        pairs = [(_soft_tissue(clean), _soft_tissue(truth)) for clean, truth in pairs]
    return np.array([psnr(*pair) for pair in pairs])


def _soft_tissue(stored: Pixels) -> Pixels:
    return (stored - 1024.0).clip(-160, 240) * 255 / 400


@cache
def stack_set(folder: str) -> dict[str, Pixels]:
    """The clips in "video", or the volumes in "volumes"."""
    files = sorted((DATA / folder).glob("*.tif"))
    if not files:
        raise FileNotFoundError(f"no stacks in {DATA / folder}; see docs/benchmarks.md")
    return {f.stem: tifffile.imread(f).astype(np.float32) for f in files}


def stack_score(method: Callable[[Pixels], Pixels], folder: str, sigma: float = 20) -> float:
    stacks = stack_set(folder).values()
    return float(np.mean([psnr(method(with_noise(x, sigma)), x) for x in stacks]))


def named(name: str) -> tuple[Pixels, int]:
    """An image of set12 or classic, and its index there, which seeds its noise."""
    images = image_set("set12" if name in image_set("set12") else "classic")
    return images[name], list(images).index(name)


def photograph(h: int, w: int) -> Pixels:
    """scikit-image's cameraman, mirrored on to any size."""
    photo = data.camera().astype(np.float32)
    return np.pad(photo, ((0, max(h - 512, 0)), (0, max(w - 512, 0))), "symmetric")[:h, :w]


def colour_photograph(noise: str, h: int = 1536, w: int = 2048) -> tuple[Pixels, Pixels]:
    """uint8, and its truth: crops side by side. `noise` is "camera", "shot" or "white".

    A camera's is that of the three crops in cc15 that were taken at ISO 6400.
    """
    if noise == "camera":
        noisy, truth = zip(*real_pairs("cc15")[-3:], strict=True)
        return _side_by_side(noisy, h, w), _side_by_side(truth, h, w)
    clean = _side_by_side(list(image_set("kodak24").values()), h, w)
    sigma = {"shot": np.sqrt(9 + 0.6 * clean), "white": 10}[noise]
    return with_noise(clean, sigma).round().clip(0, 255).astype(np.uint8), clean


def _side_by_side(crops: Sequence[Pixels], h: int, w: int) -> Pixels:
    """Each in turn. They have one size."""
    down, across = math.ceil(h / crops[0].shape[0]), math.ceil(w / crops[0].shape[1])
    turns = cycle(crops)
    return np.vstack([np.hstack(list(islice(turns, across))) for _ in range(down)])[:h, :w].copy()


def small_crops(count: int, side: int, sigma: float) -> tuple[Pixels, Pixels]:
    """A batch from anywhere in Set12, with noise and without."""
    rng, crops = np.random.default_rng(0), []
    for image in islice(cycle(image_set("set12").values()), count):
        y, x = rng.integers(0, np.subtract(image.shape, side))
        crops.append(image[y : y + side, x : x + side])
    return with_noise(np.array(crops), sigma), np.array(crops)


def with_noise(clean: Pixels, sigma: Any, seed: int = 0) -> Pixels:
    """Neither clipped nor rounded."""
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)


def psnr(image: Pixels, truth: Pixels, peak: float = 255) -> float:
    error = np.mean(np.square(np.subtract(image, truth, dtype=np.float64)))
    return float(10 * np.log10(peak**2 / error)) if error else np.inf


def score(method: Callable[..., Pixels], name: str, sigma: float, border: int = 0) -> float:
    clean, seed = named(name)
    inner = (slice(border, -border or None),) * 2
    return psnr(method(with_noise(clean, sigma, seed), sigma)[inner], clean[inner])


def mean_score(
    method: Callable[..., Pixels], images: str | Sequence[Pixels], sigma: float
) -> float:
    clean = list(image_set(images).values()) if isinstance(images, str) else images
    scores = [psnr(method(with_noise(x, sigma, i), sigma), x) for i, x in enumerate(clean)]
    return float(np.mean(scores))
