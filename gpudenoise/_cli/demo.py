"""Add noise to a sample photograph, remove it, and write a before/after picture."""

import argparse
import time
from pathlib import Path

import numpy as np

from .. import denoise
from .._backends import NAMES, choose

_SIGMA = 25
_PEAK = 255


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("gpudenoise-demo.png"),
        help="the picture to write (default: %(default)s)",
    )
    parser.add_argument("--backend", choices=("auto", *NAMES), default="auto")


def execute(args: argparse.Namespace) -> int:
    from PIL import Image
    from skimage import data, metrics

    if args.output.suffix.lower() not in Image.registered_extensions():
        raise ValueError(f"{args.output} must end in a picture's extension, such as .png")
    if not args.output.parent.is_dir():
        raise ValueError(f"there is no folder {args.output.parent}")
    backend = choose(args.backend).name
    truth = data.astronaut().astype(np.float32)
    noisy = truth + np.random.default_rng(0).normal(0, _SIGMA, truth.shape).astype(np.float32)
    if backend == "cuda":
        denoise(noisy, backend=backend)  # compiles the kernels

    start = time.perf_counter()
    clean = denoise(noisy, backend=backend)
    seconds = time.perf_counter() - start

    before = metrics.peak_signal_noise_ratio(truth, noisy, data_range=_PEAK)
    after = metrics.peak_signal_noise_ratio(truth, clean, data_range=_PEAK)
    pair = np.hstack([noisy, clean]).clip(0, _PEAK).round().astype(np.uint8)
    Image.fromarray(pair).save(args.output)
    print(f"image    astronaut, {truth.shape[1]}x{truth.shape[0]}, with noise of sigma {_SIGMA}")
    print(f"backend  {backend}")
    print(f"PSNR     {before:.2f} dB before, {after:.2f} dB after")
    print(f"time     {seconds:.3f} s")
    print(f"picture  {args.output}")
    return 0
