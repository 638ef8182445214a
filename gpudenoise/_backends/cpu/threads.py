"""Runs tiles on threads that last for one operation, so a fork inherits none."""

import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Event, Thread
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
    all_started, all_ended = Event(), Event()
    errors: list[BaseException] = []
    running = list(range(threads))

    def work_when_started() -> None:
        all_started.wait()  # or it would often hold the starter's core for milliseconds
        try:
            work_off()
        except BaseException as error:
            errors.append(error)
        if running.pop() == 0 or errors:
            all_ended.set()

    workers = [Thread(target=work_when_started, name="gpudenoise") for _ in range(threads)]
    try:
        for worker in workers:
            worker.start()
        all_started.set()
        while not all_ended.wait(_POLL_SECONDS):
            pass
        if errors:
            raise errors[0]
    except BaseException:
        waiting.clear()
        all_started.set()
        raise
    for worker in workers:
        worker.join()
