"""Runs tiles on threads that last for one operation, so a fork inherits none."""

import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Event
from typing import TypeVar

_Task = TypeVar("_Task")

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


def run_all(
    work: Callable[[_Task], object],
    tasks: Sequence[_Task],
    threads: int,
    operations: float = math.inf,
) -> None:
    """Calls work(task) for each task. A thread that is free takes the next one by itself.

    The calling thread only waits, so Ctrl-C reaches it at once, however long a tile takes. But
    tasks of few `operations` each need no thread, if they cannot have two.
    """
    waiting, threads = deque(tasks), min(threads, len(tasks) or 1)

    def work_off() -> None:
        while True:
            try:
                task = waiting.popleft()
            except IndexError:
                return
            work(task)

    if threads == 1 and operations < _BRIEF:
        return work_off()
    # A thread that set to work at once would often hold the starter's core for milliseconds.
    all_started = Event()
    pool = ThreadPoolExecutor(threads, "gpudenoise", initializer=all_started.wait)
    try:
        running = {pool.submit(work_off) for _ in range(threads)}
        all_started.set()
        while running:
            ended, running = wait(running, _POLL_SECONDS, FIRST_EXCEPTION)
            for future in ended:
                future.result()
    except BaseException:
        waiting.clear()
        all_started.set()
        pool.shutdown(wait=False)
        raise
    pool.shutdown()
