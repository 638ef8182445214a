import sys
from unittest.mock import Mock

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


@pytest.mark.filterwarnings("error")
@pytest.mark.emulator
def test_with_no_gpu_auto_is_quiet(emulator, monkeypatch):
    monkeypatch.setattr(emulator.cuda.runtime, "getDeviceCount", lambda: 0)
    monkeypatch.setattr(probe, "_driver_has_gpu", lambda: False)
    assert _backends.choose("auto").name != "cuda"


def _no_cupy(emulator, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)


def _old_driver(emulator, monkeypatch):
    error = RuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
    monkeypatch.setattr(emulator.cuda.runtime, "getDeviceCount", Mock(side_effect=error))


def _no_compiler(emulator, monkeypatch):
    error = RuntimeError("a long log\nnvrtc: error: invalid value for --gpu-architecture (-arch)")
    monkeypatch.setattr(emulator.RawKernel, "__call__", Mock(side_effect=error))


@pytest.mark.emulator
@pytest.mark.parametrize(
    ("spoil", "cause", "cure"),
    [
        (_no_cupy, "CuPy cannot be imported", 'pip install ".[cuda12]"'),
        (_old_driver, "driver version is insufficient", "Update the NVIDIA driver"),
        (_no_compiler, "nvrtc: error: invalid value", "CUDA 13 drops cards"),
    ],
)
def test_a_gpu_that_cannot_be_used_gets_one_warning(emulator, monkeypatch, spoil, cause, cure):
    monkeypatch.setattr(probe, "_driver_has_gpu", lambda: True)
    _backends._warn_once.cache_clear()
    spoil(emulator, monkeypatch)
    with pytest.warns(gd.DenoiseWarning) as caught:
        gd.nlm(noisy_picture(), 10), gd.bm3d(noisy_picture(), 10)
    (message,) = (str(each.message) for each in caught if "there is a GPU" in str(each.message))
    assert cause in message
    assert cure in message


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
