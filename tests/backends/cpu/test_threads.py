"""How the cpu backend shares out its tiles."""

from threading import Event, Thread

import numpy as np
import pytest

from gpudenoise._backends.cpu.gather import scattered
from gpudenoise._backends.cpu.threads import run_all
from gpudenoise._backends.protocol import Groups


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("count", [0, 1, 100])
def test_each_task_is_done_once(threads, count):
    done = []
    run_all(done.append, range(count), threads)
    assert sorted(done) == list(range(count))


def test_no_task_begins_until_all_threads_have_started(monkeypatch):
    events, start = [], Thread.start
    monkeypatch.setattr(Thread, "start", lambda thread: (start(thread), events.append("thread")))
    run_all(lambda _: events.append("task"), range(9), 4)
    assert events == ["thread"] * 4 + ["task"] * 9


def test_an_error_is_raised_without_waiting_for_the_other_tasks():
    started, raised = [], Event()

    def work(task):
        started.append(task)
        if task == 1:
            raise MemoryError
        raised.wait(60)

    with pytest.raises(MemoryError):
        run_all(work, range(100), 2)
    assert sorted(started) in ([0, 1], [1])
    raised.set()


@pytest.mark.parametrize("threads", [1, 5])
def test_sums_last_until_all_their_neighbours_are_gathered(threads):
    shape, groups = (2, 1, 400, 132), Groups(np.empty((2, 99, 32, 1)), 8, 4, 3)
    scattered_sum, gathered_sum, memory = np.zeros(shape), np.zeros(shape), {}
    made = []

    def scatter(z, refs, area, sums):
        sums[...] = mark = 1000 * refs.y + refs.x + z + 1
        made.append((z, area, mark))
        memory[id(sums.base)] = sums.base

    def gather(z, core, parts):
        whole = np.zeros(shape[1:])
        for sums, area in parts:
            whole[area.slices] += sums
        gathered_sum[z][core.slices] += whole[core.slices]

    scattered(groups, shape, 1, (32, 32), 1, scatter, gather, threads)
    for z, area, mark in made:
        scattered_sum[z][area.slices] += mark
    np.testing.assert_array_equal(gathered_sum, scattered_sum)
    assert threads > 1 or len(memory) < len(made) / 5
