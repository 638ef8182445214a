import sys

import numpy as np
import pytest

import gpudenoise as gd
from gpudenoise import _backends
from gpudenoise._backends.cuda import device, probe

from ..support import CHEAP, noisy_picture


@pytest.fixture
def numpy_alone(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setitem(sys.modules, "_gpudenoise_cpu.baseline", None)
    probe.forget()
    _backends._warn_once.cache_clear()
    yield
    probe.forget()


def test_the_last_resort_warns_once_and_says_how_to_get_speed(numpy_alone):
    assert gd.available_backends() == ["numpy"]
    with pytest.warns(UserWarning, match="Install GCC") as caught:
        gd.nlm(noisy_picture(), 10), gd.nlm(noisy_picture(), 10)
    assert len(caught) == 1


@pytest.mark.parametrize(("name", "cure"), [("cuda", "cuda12"), ("cpu", "Install GCC")])
def test_a_named_backend_that_cannot_run_gives_the_cure(numpy_alone, name, cure):
    with pytest.raises(gd.BackendUnavailableError, match=cure):
        gd.nlm(noisy_picture(), 10, backend=name)


def test_the_environment_sets_the_default(monkeypatch):
    monkeypatch.setenv("GPUDENOISE_BACKEND", "numpy")
    assert _backends.choose("auto").name == "numpy"
    monkeypatch.setenv("GPUDENOISE_BACKEND", "opencl")
    with pytest.raises(ValueError, match="GPUDENOISE_BACKEND"):
        _backends.choose("auto")


@pytest.mark.emulator
def test_cuda_is_taken_only_if_its_probe_is_right(emulator):
    assert _backends.choose("auto").name == "cuda"
    probe.forget()
    device._kernel.cache_clear()
    emulator.state.edit = lambda code: code.replace("*out = sum", "*out = 0")
    assert "test kernel failed" in _backends.obstacle("cuda")


@pytest.mark.emulator
@pytest.mark.parametrize("name", CHEAP)
def test_a_long_job_is_cut_into_launches_with_the_same_result(emulator, monkeypatch, name):
    image = noisy_picture(40, 70)
    whole = CHEAP[name](image, 10, backend="cuda")
    waits, emulator.state.waits = emulator.state.waits, 0
    monkeypatch.setattr(device, "WORK_PER_LAUNCH", 100_000)
    np.testing.assert_array_equal(CHEAP[name](image, 10, backend="cuda"), whole)
    assert emulator.state.waits > waits
