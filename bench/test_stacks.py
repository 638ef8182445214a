"""Videos and volumes at sigma 20, one thread each: against slice by slice, and against peers."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest

import gpudenoise as gd

from . import plugins
from .images import psnr, stack_set, with_noise
from .report import LINES
from .timing import Pair, Timed, timed

pytestmark = pytest.mark.usefixtures("one_core")

SIGMA = 20
FOLDERS = {"video": "video", "volume": "volumes"}
DENOISE = partial(gd.denoise, sigma=SIGMA, backend="cpu", threads=1)
OTHERS: dict[str, Timed] = {
    "slice by slice": timed(DENOISE),
    "bm3dcpu temporal": lambda stack: plugins.call("bm3dcpu video", (4, 9, 2), stack, SIGMA),
    "bm4d": timed(lambda stack: import_module("bm4d").bm4d(stack, SIGMA)),
}
ROWS = [
    *((kind, q, "slice by slice") for kind in FOLDERS for q in ("fast", "balanced", "best")),
    *((kind, "balanced", "bm3dcpu temporal") for kind in FOLDERS),
    ("volume", "balanced", "bm4d"),
]


def obstacle(other: str) -> str | None:
    if other == "bm4d" and not find_spec("bm4d"):
        return "its licence is non-commercial, so install it yourself"
    return plugins.obstacle() if other.startswith("bm3dcpu") else None


@pytest.mark.parametrize(("kind", "quality", "other"), ROWS)
def test_stack(race: Callable[..., Pair], kind: str, quality: str, other: str) -> None:
    lines = LINES[f"Stacks at sigma {SIGMA}, one thread: seconds per million pixels, and PSNR"]
    if reason := obstacle(other):
        lines.append(f"{other} was left out: {reason}")
        pytest.skip(reason)
    clean = list(stack_set(FOLDERS[kind]).values())
    noisy = [with_noise(stack, SIGMA) for stack in clean]
    ours = partial(DENOISE, quality=quality, video=kind == "video", volume=kind == "volume")
    pair = race(ours, OTHERS[other], noisy, 1 if quality == "best" or other == "bm4d" else 3)

    millions = sum(stack.size for stack in clean) / 1e6
    own, theirs = (np.mean(list(map(psnr, results, clean))) for results in pair[2:])
    lines.append(
        f"{kind:7}{quality:9}{pair.our_seconds / millions:7.2f} {own:6.2f}   "
        f"{other:17}{pair.their_seconds / millions:7.2f} {theirs:6.2f}   "
        f"{pair.our_seconds / pair.their_seconds:6.2f} times its time"
    )
    assert other != "slice by slice" or own > theirs
