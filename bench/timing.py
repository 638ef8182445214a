"""A call with its time."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

Timed: TypeAlias = Callable[..., tuple[Any, float]]  # returns a result, and its seconds


class Pair(NamedTuple):
    our_seconds: float
    their_seconds: float
    our_results: list[Any]
    their_results: list[Any]


def timed(function: Callable[..., Any]) -> Timed:
    def call(*args: Any) -> tuple[Any, float]:
        start = time.perf_counter()
        return function(*args), time.perf_counter() - start

    return call
