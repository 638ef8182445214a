"""Each hot loop's arithmetic, as a share of what this core can do.

The operations counted are the least that the method needs once work is shared as the kernels share
it: margins, loads and comparisons of keys are not counted. The peak counts a multiply-add as two,
so a loop of plain additions can reach half of it on most processors.
"""

import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from gpudenoise._backends.cpu import CpuBackend
from gpudenoise._backends.protocol import Groups, Weighting, Window

from .images import photograph, with_noise
from .report import LINES

_DCT, _BIOR = 58, 36  # operations in 8 points
_WEIGHT = 2 + 5 + 11  # a squared difference, the box sum, and the exponential


def _cases() -> dict[str, tuple[Callable[[], object], float]]:
    """Each with its operations per pixel."""
    cpu, x = CpuBackend(1), with_noise(photograph(1024, 1024), 25)[None, None] / 25
    groups, white = Groups(cpu.match(x, 8, 4, 15, 16), 8, 4, 15), np.ones((1, 1, 8, 8), np.float32)
    even = np.ascontiguousarray(x[..., :510, :510])
    large = Groups(cpu.match(even, 6, 6, 15, 64), 6, 6, 15)
    shrink = partial(cpu.shrink, x, groups, white, strength=1.0)
    return {
        "match": (partial(cpu.match, x, 8, 4, 15, 16), 31**2 * (3 * 16 + 2) / 16),
        "shrink, hard": (partial(shrink, wavelet=True), 4 * 8 * _BIOR + 64 * (4 + 3 + 2)),
        "shrink, Wiener": (
            partial(shrink, wavelet=False, pilot=x),
            6 * 8 * _DCT + 64 * (6 + 7 + 2),
        ),
        "average, pixelwise": (
            partial(cpu.average, x, x, Weighting(Window(5, 10), 1, 0.6, 1)),
            220 * (_WEIGHT + 2 * 4),
        ),
        "average, patchwise": (
            partial(cpu.average, x, x, Weighting(Window(5, 7), 5, 0.6, 1)),
            112 * (2 * _WEIGHT + 2 * 11),
        ),
        "regress": (
            partial(cpu.regress, even, even, even, large, 0.5),
            2 * 36 * (3.5 * 64 + 36) * even.size / x.size,
        ),
    }


@pytest.fixture(scope="module")
def peak(tmp_path_factory: pytest.TempPathFactory) -> float:
    program, source = tmp_path_factory.mktemp("peak") / "peak", Path(__file__).with_name("peak.cpp")
    subprocess.run(
        ["c++", "-O2", "-march=native", "-ffp-contract=fast", "-std=c++17", source, "-o", program],
        check=True,
    )
    return float(subprocess.check_output([program]))


@pytest.mark.parametrize(
    "name",
    [
        "match",
        "shrink, hard",
        "shrink, Wiener",
        "average, pixelwise",
        "average, patchwise",
        "regress",
    ],
)
def test_share_of_peak(benchmark: Any, peak: float, name: str) -> None:
    call, operations = _cases()[name]
    benchmark.pedantic(call, rounds=10)
    rate = operations * 1024**2 / benchmark.stats.stats.min
    LINES[f"Share of the core's peak of {peak / 1e9:.0f} GFLOP/s"].append(
        f"{name:20}{rate / 1e9:6.1f} GFLOP/s {rate / peak:5.0%}"
    )
