"""Runs tiles on threads that last for one operation, so a fork inherits none."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_QUEUED_PER_THREAD = 4  # more evens out uneven tiles; fewer holds fewer results in memory
_BRIEF = 2e9  # operations: about a tenth of a second
_POLL_SECONDS = 0.1  # an endless wait cannot be interrupted on Windows


def usable_cores() -> int:
    """The cores that this process may run on, within a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(cores or 1, _quota() or cores or 1))


@cache
def _quota() -> int | None:
    with suppress(OSError, ValueError):  # no cgroup, or a quota of "max"
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    return None


def window(threads: int) -> int:
    """When a task of `in_order` starts, all but this many of those before it have been yielded."""
    return _QUEUED_PER_THREAD * threads


def in_order(
    work: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    threads: int,
    operations: float = math.inf,
) -> Iterator[_Result]:
    """Yields work(task) for each task in turn, whichever thread finishes first.

    The calling thread only waits, so Ctrl-C reaches it at once, however long a tile takes. But
    tasks of few `operations` each need no thread, if they cannot have two.
    """
    if operations < _BRIEF and min(threads, len(tasks)) == 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(threads, "gpudenoise")
    pending: deque[Future[_Result]] = deque()

    def oldest() -> _Result:
        while not pending[0].done():
            wait([pending[0]], _POLL_SECONDS)
        return pending.popleft().result()

    try:
        for task in tasks:
            pending.append(pool.submit(work, task))
            if len(pending) > window(threads):
                yield oldest()
        while pending:
            yield oldest()
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()
