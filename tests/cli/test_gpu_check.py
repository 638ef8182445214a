import sys
from unittest.mock import Mock

import pytest

from gpudenoise._backends import choose
from gpudenoise._backends.cuda import sources
from gpudenoise._cli import main
from gpudenoise._cli.gpu_check.trials import TRIALS

pytestmark = pytest.mark.emulator

KERNELS = {name: name.split(", ") for name in TRIALS if "(" not in name}


def checked(capsys):
    code, report = main(["info", "--check"]), capsys.readouterr().out
    failed = [
        line.partition("FAILED")[0].strip() for line in report.splitlines() if "FAILED" in line
    ]
    return code, failed, report


def test_a_sound_gpu_passes(emulator, capsys):
    code, failed, report = checked(capsys)
    assert (code, failed) == (0, [])
    assert "an emulator, sm_89" in report


def test_every_kernel_is_launched_by_the_trial_that_names_it(emulator):
    named = {kernel for kernels in KERNELS.values() for kernel in kernels}
    assert named | {"probe"} == {file.stem for file in sources.directory().glob("*.cu")}
    gpu = choose("cuda")
    for name, kernels in KERNELS.items():
        emulator.state.launches.clear()
        TRIALS[name].run(gpu)
        assert set(kernels) <= {kernel for kernel, _ in emulator.state.launches}


@pytest.mark.parametrize("wrong", ["1.01f *", "0.f / 0.f *"])
def test_a_wrong_kernel_is_named(emulator, capsys, wrong):
    right = "sums.shift[c][k] * last_scale[k]"
    emulator.state.edit = lambda code: code.replace(right, f"{wrong} {right}")
    code, failed, report = checked(capsys)
    assert (code, failed) == (1, ["average"])
    assert "GPUDENOISE_BACKEND=cpu" in report


def test_an_error_is_reported_with_its_cure_and_the_rest_go_on(emulator, monkeypatch, capsys):
    error = MemoryError("out of memory allocating 8 bytes")
    monkeypatch.setattr(type(choose("cuda")), "regress", Mock(side_effect=error))
    code, failed, report = checked(capsys)
    assert (code, failed) == (1, ["regress"])
    assert "Free the card's memory" in report


def test_with_no_cupy_it_says_what_to_install(emulator, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cupy", None)
    code, failed, report = checked(capsys)
    assert (code, failed) == (1, ["probe"])
    assert 'pip install ".[cuda12]"' in report
