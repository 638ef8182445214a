"""Times two things turn and turn about, and prints each suite's table at the end.

Nothing here fails on a time: a table shows each figure beside its bar.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from .report import LINES, POINTS, plot
from .timing import Pair, Timed

_REPEATS = 5


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--plot", type=Path, help="write the peers' PSNR against time to this file")
    parser.addoption("--against", default="3b67189", help="the commit that test_commits.py times")


@pytest.fixture
def one_core() -> Iterator[None]:
    """Keeps us and a peer's process, which inherits this, on the same core.

    Otherwise each side wakes an idle core for its turn, and the two cores' loads differ.
    """
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


@pytest.fixture
def race(benchmark: Any) -> Callable[..., Pair]:
    """race(ours, theirs, inputs): both see the same load, and each input's median counts."""

    def run(
        ours: Callable[[Any], Any], theirs: Timed, inputs: Sequence[Any], repeats: int = _REPEATS
    ) -> Pair:
        turns = iter(list(range(len(inputs))) * repeats)
        our_results, their_results, their_seconds = {}, {}, []

        def their_turn() -> tuple[tuple[int], dict[str, Any]]:
            i = next(turns)
            their_results[i], seconds = theirs(inputs[i])
            their_seconds.append(seconds)
            return (i,), {}

        def our_turn(i: int) -> None:
            our_results[i] = ours(inputs[i])

        benchmark.pedantic(our_turn, setup=their_turn, rounds=len(inputs) * repeats)
        times = np.reshape([benchmark.stats.stats.data, their_seconds], (2, repeats, -1))
        seconds = np.median(times, axis=1).sum(axis=1)
        benchmark.extra_info["ratio"] = seconds[1] / seconds[0]
        return Pair(
            seconds[0], seconds[1], list(our_results.values()), list(their_results.values())
        )

    return run


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> None:
    for title, lines in LINES.items():
        terminalreporter.section(title)
        for line in lines:
            terminalreporter.line(line)
    if POINTS and (path := config.getoption("--plot", None)):
        plot(path)
