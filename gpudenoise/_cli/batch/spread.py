"""Runs tasks on this computer or on a Dask cluster, and reports on them."""

import json
import math
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import partial

from tqdm import tqdm

from ..._files.atomic import abandon_all
from ..errors import UsageError
from .stacked import process_series
from .tasks import Task
from .work import Outcome, RunOptions

_AT_ONCE = 3  # files: one being read, one being denoised and one being written
_POLL_SECONDS = 0.1  # an endless wait cannot be interrupted on Windows
_CONNECT_SECONDS = 10


def locally(
    series: list[list[Task]], settings: RunOptions, progress: Callable[[Task, float], None]
) -> Iterator[tuple[Task, Outcome]]:
    """Each list of `series` is one file, or the files of one stack."""
    waiting, finished = list(reversed(series)), queue.SimpleQueue[tuple[Task, Outcome]]()

    def advance(tasks: list[Task], fraction: float) -> None:
        for number, task in enumerate(tasks[: math.ceil(fraction * len(tasks))]):
            progress(task, min(fraction * len(tasks) - number, 1))

    def work() -> None:
        with suppress(IndexError):
            while tasks := waiting.pop():
                outcomes = process_series(tasks, settings, partial(advance, tasks))
                for pair in zip(tasks, outcomes, strict=True):
                    finished.put(pair)

    for _ in range(_AT_ONCE):
        threading.Thread(target=work, daemon=True).start()
    is_complete = False
    try:
        for _ in range(sum(map(len, series))):
            outcome = None
            while outcome is None:
                with suppress(queue.Empty):
                    outcome = finished.get(timeout=_POLL_SECONDS)
            yield outcome
        is_complete = True
    finally:
        waiting.clear()
        if not is_complete:
            abandon_all()


def on_cluster(
    series: list[list[Task]], settings: RunOptions, address: str
) -> Iterator[tuple[Task, Outcome]]:
    """The workers must see the files under the same paths. A lost worker's file is done again."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise UsageError('--scheduler needs Dask: in the clone, pip install ".[dask]"') from error
    with Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
        futures = {}
        for tasks in series:
            absolute = list(map(_with_absolute_paths, tasks))
            futures[client.submit(process_series, absolute, settings, pure=False)] = tasks
        for future in as_completed(futures, loop=client.loop):
            try:
                outcomes = future.result()
            except Exception as error:  # it killed several workers, or they lack the package
                cause = f"the cluster failed on it ({type(error).__name__})"
                outcomes = [Outcome("failed", error=cause)] * len(futures[future])
            yield from zip(futures[future], outcomes, strict=True)


def _with_absolute_paths(task: Task) -> Task:
    preview = task.preview and task.preview.absolute()
    return task._replace(
        source=task.source.absolute(), output=task.output.absolute(), preview=preview
    )


class Report:
    """A bar on a terminal, and elsewhere a line for each file. Time is shared out by bytes."""

    def __init__(self, tasks: list[Task], as_json: bool) -> None:
        self._sizes = {task: self._size(task) for task in tasks}
        self._counted, self._total = dict.fromkeys(tasks, 0.0), float(sum(self._sizes.values()))
        self._as_json, self._done, self._files, self._start = as_json, 0.0, 0, time.monotonic()
        self._stdout = sys.stdout
        shape = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}, {remaining} left]"
        self.bar = tqdm(total=self._total, bar_format=shape, disable=None, smoothing=0, leave=False)

    @staticmethod
    def _size(task: Task) -> int:
        with suppress(OSError):
            return task.source.stat().st_size + 1
        return 1

    def advance(self, task: Task, fraction: float) -> None:
        step = max(fraction * self._sizes[task] - self._counted[task], 0)
        if not step:
            return
        self._counted[task] += step
        self._done += step
        self.bar.update(min(step, max(self._total - getattr(self.bar, "n", 0), 0)))

    def finish(self, task: Task, outcome: Outcome) -> None:
        self._files += 1
        if outcome.status == "done":
            self.advance(task, 1)
        else:
            self._total -= self._sizes[task] - self._counted[task]
            self.bar.total = self._total
        count = f"{self._files}/{len(self._sizes)}"
        self.bar.set_description_str(count)
        if self._as_json:
            record = {"input": str(task.source), "output": str(task.output), **asdict(outcome)}
            tqdm.write(json.dumps(record), self._stdout)
            self._stdout.flush()
        if outcome.error:
            tqdm.write(f"gpudenoise: {task.source}: {outcome.error}", sys.stderr)
        elif outcome.notes or self.bar.disable:
            line = "; ".join([f"[{count}] {task.source}: {outcome.status}", *outcome.notes])
            if outcome.status == "done" and self._files < len(self._sizes):
                left = (time.monotonic() - self._start) * max(self._total / self._done - 1, 0)
                line += f" ({tqdm.format_interval(left)} left)"
            tqdm.write(line, sys.stderr)
