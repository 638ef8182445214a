"""How the cpu backend shares out its tiles."""

import subprocess
import sys
from functools import partial
from threading import Event, Thread

import numpy as np
import pytest

from gpudenoise._backends import obstacle
from gpudenoise._backends.cpu.gather import less_weighted_means
from gpudenoise._backends.cpu.processor import Processor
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
@pytest.mark.skipif(bool(obstacle("cpu")), reason="it needs the extension")
def test_sums_last_until_all_their_neighbours_are_gathered(threads):
    before, groups = np.zeros((2, 1, 400, 132), "f4"), Groups(np.empty((2, 99, 32, 1)), 8, 4, 3)
    totals, memory, areas = np.zeros((2, *before.shape)), {}, []

    def scatter(unit, refs, area, sums):
        sums[0], sums[1] = 100 * refs.y + refs.x + unit.start, 1
        areas.append((unit, area, sums[:, 0, 0].copy()))
        memory[id(sums.base)] = sums.base

    (after,) = less_weighted_means(
        Processor(threads), before, lambda unit: partial(scatter, unit), groups, 1, (32, 32), 1
    )
    for unit, area, marks in areas:
        totals[:, unit][area.slices] += marks[:, None, None, None, None]
    np.testing.assert_allclose(after, -totals[0] / totals[1], rtol=1e-6)
    assert threads > 1 or len(memory) < len(areas) / 5


@pytest.mark.skipif(bool(obstacle("cpu")), reason="it needs the extension")
def test_python_can_exit_while_a_daemon_thread_is_in_a_kernel():
    script = """if True:
        import threading, numpy as np, gpudenoise as gd
        image, has_run = np.random.default_rng(0).normal(size=(256, 256)), threading.Event()

        def denoise_for_ever():
            while True:
                gd.bm3d(image, 1, backend="cpu", threads=1)
                has_run.set()

        for _ in range(4):
            threading.Thread(target=denoise_for_ever, daemon=True).start()
        assert has_run.wait(60)
    """
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0
