"""Pictures that a blind denoiser can mistake for noise. Each is seeded, within 0 to 255."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data, transform

_WORDS = [
    "sphinx",
    "of",
    "black",
    "quartz",
    "judge",
    "my",
    "vow",
    "0123",
    "456.789",
    "Pack",
    "My",
    "Box",
    "With",
    "Five",
    "Dozen",
    "Jugs",
]


def print_(side, seed, size=9, paper=245, ink=30, blur=0.5):
    rng, page = np.random.default_rng(seed), Image.new("L", (side, side), 0)
    lines = (" ".join(rng.choice(_WORDS, side // 8)) for _ in range(side // size))
    font = ImageFont.load_default(size)
    ImageDraw.Draw(page).multiline_text((3, 2), "\n".join(lines), 255, font, spacing=size // 3)
    return paper + (ink - paper) * ndimage.gaussian_filter(np.asarray(page) / 255, blur)


def barcode(side, seed):
    rng = np.random.default_rng(seed)
    bars = np.repeat(np.arange(side) % 2, rng.integers(1, 5, side))[:side]
    return ndimage.gaussian_filter(np.tile(20 + 230.0 * bars, (side, 1)), 0.4)


def matrix_code(side, seed, module=2):
    modules = np.random.default_rng(seed).integers(0, 2, (side, side))
    return 25 + 210.0 * np.kron(modules, np.ones((module, module)))[:side, :side]


def line_art(side, seed):
    rng, page = np.random.default_rng(seed), Image.new("L", (2 * side, 2 * side), 240)
    for ends in rng.integers(0, 2 * side, (side // 3, 4)).tolist():
        ImageDraw.Draw(page).line(ends, int(rng.integers(10, 120)), 2)
    return np.asarray(page.reduce(2), float)


def screenshot(side, seed):
    rng, screen = np.random.default_rng(seed), np.full((side, side, 3), 236.0)
    for y, x, h, w in rng.integers(0, side // 2, (12, 4)) * (2, 2, 1, 1):
        screen[y : y + h, x : x + w] = rng.integers(30, 250, 3)
    return screen * print_(side, seed, 11, 1, 0.1, blur=0)[..., None]


def halftone(side, seed):
    y, x = np.mgrid[:side, :side] * np.random.default_rng(seed).uniform(0.8, 1.1)
    dots = np.cos(x + y) + np.cos(x - y) > 4 * (0.5 - photograph(side, 0) / 255)
    return ndimage.gaussian_filter(20 + 220.0 * dots, 0.6)


def lattice(side, seed):
    """A crystal, as an electron microscope sees it."""
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[:side, :side]
    period, turn = rng.uniform(3.5, 10), rng.uniform(0, np.pi)
    angles = turn + np.arange(3) * np.pi / 3
    return 110 + 25 * sum(
        np.cos((x * np.cos(a) + y * np.sin(a)) * 2 * np.pi / period) for a in angles
    )


def weave(side, seed):
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[:side, :side]
    wobble = 25 * ndimage.gaussian_filter(rng.normal(size=(2, side, side)), (0, 8, 8))
    return 128 + 60 * np.sin(1.3 * x + wobble[0]) * np.sin(1.1 * y + wobble[1])


def _reduced(image, side):
    square = image[: min(image.shape[:2]), : min(image.shape[:2])].astype(float)
    factor = max(len(square) // side, 1)
    return transform.downscale_local_mean(square, (factor, factor, 1)[: square.ndim])[:side, :side]


def texture(side, seed):
    return _reduced(
        (data.gravel, data.grass, data.brick, data.immunohistochemistry)[seed % 4](), side
    )


def photograph(side, seed):
    return _reduced((data.camera, data.coins, data.moon)[seed % 3](), side)


def colour_photograph(side, seed):
    return _reduced((data.astronaut, data.coffee, data.cat, data.rocket)[seed % 4](), side)


def framed(side, seed):
    """A texture between flat bars."""
    picture = texture(side, seed)
    picture[: side // 5], picture[-side // 5 :] = 16, 235
    return picture


def spots(side, seed, count=None, width=1.2, peak=150, ground=20):
    rng, points = np.random.default_rng(seed), np.zeros((side, side))
    points[tuple(rng.integers(8, side - 8, (2, count or side // 6)))] = 2 * np.pi * width**2
    return np.minimum(ground + peak * ndimage.gaussian_filter(points, width), 255)


PICTURES = {
    "print": print_,
    "print on white": lambda side, seed: print_(side, seed, 8 + seed, paper=254, blur=0.6),
    "sharp print on black": lambda side, seed: print_(side, seed, 8 + seed, 0, 230, blur=0),
    "barcode": barcode,
    "matrix code": lambda side, seed: matrix_code(side, seed, module=2 + seed % 2),
    "line art": line_art,
    "screenshot": screenshot,
    "halftone": halftone,
    "lattice": lattice,
    "weave": weave,
    "texture": texture,
    "framed": framed,
    "photograph": photograph,
    "colour photograph": colour_photograph,
    "spots": spots,
}
GRAINY = "texture", "framed", "photograph", "colour photograph"  # these have noise of their own


def as_bytes(picture, sigma=0, seed=0):
    noisy = np.random.default_rng(1000 + seed).normal(picture, sigma)
    return noisy.round().clip(0, 255).astype(np.uint8)


def as_jpeg(pixels, quality):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def gain(truth, noisy, result, where=...):
    """The result's PSNR less the input's, in dB."""
    before, after = (np.mean((np.asarray(x, float) - truth)[where] ** 2) for x in (noisy, result))
    return 10 * np.log10((before + 1e-12) / (after + 1e-12))
