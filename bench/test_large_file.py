"""A 20,000x20,000 uint16 TIFF, from file to file with no options. It needs 2 GB of disk."""

import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tifffile

from .images import photograph, psnr
from .report import LINES, verdict
from .timing import Pair

SIDE, SMALL, GAIN = 20_000, 2000, 200
# The peak is read from /proc, since getrusage would count the parent's memory before the exec.
SCRIPT = """
import sys, time, gpudenoise._cli.batch.spread, pywt
start = time.perf_counter()
gpudenoise._cli.main(["run", sys.argv[1], "-o", sys.argv[2], "--overwrite"])
print(time.perf_counter() - start, open("/proc/self/status").read())
"""


def write(path: Path, side: int) -> Path:
    pixels, rng = (
        tifffile.memmap(path, shape=(side, side), dtype=np.uint16),
        np.random.default_rng(0),
    )
    band = GAIN * (photograph(SMALL, side) + 50)
    for y in range(0, side, SMALL):
        pixels[y : y + SMALL] = (
            band + 10 * GAIN * rng.standard_normal(band.shape, np.float32)
        ).clip(0, 65535)
    return path


def run(path: Path) -> tuple[tuple[float, float], float]:
    """The seconds and the peak resident bytes, and the seconds again."""
    said = subprocess.check_output(
        [sys.executable, "-c", SCRIPT, path, path.with_suffix(".out.tif")], text=True
    )
    seconds, peak = re.findall(r"([\d.]+) Name:.*VmHWM:\s*(\d+) kB", said, re.DOTALL)[0]
    return (float(seconds), 1024 * float(peak)), float(seconds)


def test_a_large_file(race: Callable[..., Pair], tmp_path: Path) -> None:
    large, small = write(tmp_path / "large.tif", SIDE), write(tmp_path / "small.tif", SMALL)
    around = [run(small)[1] for _ in range(2)]
    pair = race(lambda _: run(large)[0], lambda _: run(small), [None], 1)
    (seconds, peak), usual = (
        pair.our_results[0],
        np.median([*around, *(run(small)[1] for _ in range(3))]),
    )
    corner = tifffile.memmap(large.with_suffix(".out.tif"))[-SMALL:, :SMALL] / GAIN - 50
    ratio = seconds / SIDE**2 / (usual / SMALL**2)
    LINES[f"A {SIDE}x{SIDE} TIFF from file to file"] += [
        f"{seconds:.0f} s, {psnr(corner, photograph(SMALL, SMALL)):.2f} dB from 28.13",
        f"peak resident memory {peak / 1e9:.2f} GB, under 1: {verdict(peak < 1e9)}",
        f"time per pixel {ratio:.2f} times that at 4 MP, at most 1.25: {verdict(ratio <= 1.25)}",
    ]
    for path in tmp_path.iterdir():
        path.unlink()
