"""Repeats, threads, forks and signals."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import gpudenoise as gd
from gpudenoise._backends.cuda import device

from ..emulator import cupy as stand_in
from ..support import CHEAP, every_method, noisy_picture


def is_real_gpu(backend):
    return backend == "cuda" and sys.modules["cupy"] is not stand_in


@every_method
def test_ten_runs_give_the_same_bytes(backend, method):
    image, results = noisy_picture(12, 20), set()
    for order in range(10):
        stand_in.state.order = order
        results.add(method(image, 10, backend=backend).tobytes())
    assert len(results) == 1


@every_method
def test_the_number_of_threads_does_not_matter(fast_backend, method):
    image = noisy_picture(270, 290)
    assert (
        len({method(image, 10, backend=fast_backend, threads=n).tobytes() for n in (1, 2, 5)}) == 1
    )


def test_nor_does_it_where_there_are_many_tiles():
    image = noisy_picture(1100, 900)
    results = [gd.bm3d(image, 10, profile="fast", threads=n) for n in (1, 2, 3, 16)]
    assert len({result.tobytes() for result in results}) == 1


def test_calls_from_several_python_threads(backend):
    call = partial(CHEAP["bm3d"], noisy_picture(), 10, backend=backend)
    expected = call()
    with ThreadPoolExecutor(4) as pool:
        for future in [pool.submit(call) for _ in range(4)]:
            np.testing.assert_array_equal(future.result(), expected)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_call_in_a_forked_child(backend):
    call = partial(CHEAP["bm3d"], noisy_picture(), 10)
    expected = call(backend=backend)
    # CUDA does not survive a fork, so there the child has to fall back by itself.
    in_child = "auto" if is_real_gpu(backend) else backend
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(call, kwds={"backend": in_child}).get(timeout=120)
    np.testing.assert_allclose(result, expected, atol=0.5 if in_child == "auto" else 0)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_call_and_spares_the_image(backend, monkeypatch):
    size = 4096 if is_real_gpu(backend) else 1024
    if backend == "cuda" and not is_real_gpu(backend):
        monkeypatch.setattr(device, "WORK_PER_LAUNCH", 10**6)
    radius = 100 if size > 1024 else 5 if backend == "cuda" else 40
    call = partial(gd.nlm, sigma=10, patch_size=5, search_radius=radius, backend=backend, threads=1)
    call(noisy_picture(1, 1))  # compiles
    image, sent = noisy_picture(size, size), []

    def interrupt():
        sent.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, interrupt)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call(image, out=image)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert time.monotonic() - sent[0] < 1
    np.testing.assert_array_equal(image, noisy_picture(size, size))


def test_the_import_is_light():
    script = (
        "import sys, threading, gpudenoise\nfrom gpudenoise import *\n"
        "heavy = {'cupy', 'skimage', 'dask', 'torch', 'scipy', 'pywt', 'PIL'} & set(sys.modules)\n"
        "print(threading.active_count(), *heavy)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["1"]
