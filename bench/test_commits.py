"""This clone against an earlier commit, which `--against` names: one thread each."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pytest

import gpudenoise as gd

from . import commits
from .images import Pixels, colour_photograph, image_set, psnr, small_crops, with_noise
from .report import LINES
from .timing import Pair, Timed

pytestmark = pytest.mark.usefixtures("one_core")


class Case(NamedTuple):
    function: str
    options: dict[str, Any]
    pairs: Callable[[], list[tuple[Pixels, Pixels]]]  # each input with its truth
    repeats: int = 5


def _set12() -> list[tuple[Pixels, Pixels]]:
    return [(with_noise(x, 25, i), x) for i, x in enumerate(image_set("set12").values())]


CASES = {
    "photograph, camera's noise": Case("denoise", {}, lambda: [colour_photograph("camera")]),
    "photograph, shot noise": Case("denoise", {}, lambda: [colour_photograph("shot")]),
    "photograph, white noise": Case("denoise", {}, lambda: [colour_photograph("white")]),
    "400 images of 32x32": Case("denoise", {}, lambda: [small_crops(400, 32, sigma=20)]),
    "bm3d fast": Case("bm3d", {"sigma": 25, "profile": "fast"}, _set12, 9),
    "bm3d balanced": Case("bm3d", {"sigma": 25}, _set12),
    "denoise best": Case("denoise", {"sigma": 25, "quality": "best"}, _set12, 1),
    "nlm": Case("nlm", {"sigma": 25}, _set12),
    "gnlm": Case("gnlm", {"sigma": 25}, _set12),
}


@pytest.mark.parametrize("name", CASES)
def test_against_commit(race: Callable[..., Pair], pytestconfig: pytest.Config, name: str) -> None:
    commit, case = pytestconfig.getoption("--against"), CASES[name]
    inputs, truths = zip(*case.pairs(), strict=True)
    options: dict[str, Any] = {**case.options, "backend": "cpu", "threads": 1}
    ours = partial(getattr(gd, case.function), **options)
    theirs: Timed = partial(commits.call, commit, case.function, **options)
    for side in ours, theirs:
        side(inputs[0])  # the first call imports
    pair = race(ours, theirs, inputs, case.repeats)

    now, then = (
        np.mean(list(map(psnr, results, truths)))
        for results in (pair.our_results, pair.their_results)
    )
    LINES[f"Now, and at {commit}: seconds and PSNR on one thread"].append(
        f"{name:28}{pair.our_seconds:7.3f} {now:6.2f}   {pair.their_seconds:7.3f} {then:6.2f}   "
        f"{pair.their_seconds / pair.our_seconds:5.2f} times as fast"
    )
    assert now > np.mean(list(map(psnr, inputs, truths)))
