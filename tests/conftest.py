"""Fixtures that run a test on every backend.

"emulator" and "gpu" are both the cuda backend: through the stand-in for CuPy, and on a device.
With --rig, that device is a simulated one under the real CuPy.
"""

import os
import sys

import pytest
from hypothesis import settings

from gpudenoise._backends import choose, obstacle
from gpudenoise._backends.cpu import extension
from gpudenoise._backends.cuda import probe

from . import rig
from .emulator import cupy as stand_in
from .emulator.kernels import COMPILER, FORWARD, REVERSE

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")

_SHUFFLED = 7
_ORDERS = {"forward": FORWARD, "reverse": REVERSE, "shuffled": _SHUFFLED}


def pytest_addoption(parser):
    parser.addoption(
        "--rig", action="store_true", help="put the simulated devices of tests/rig under CuPy"
    )


def pytest_configure(config):
    if config.getoption("--rig"):
        rig.install()


@pytest.fixture(autouse=True)
def _no_device_errors(request):
    """The rig cannot raise them through CuPy's C, and so keeps them."""
    yield
    if request.config.getoption("--rig"):
        from .rig.driver import errors

        if errors:
            first, errors[:] = errors[0], []
            raise first


def _marked(names):
    kinds = {"emulator": pytest.mark.emulator, "gpu": pytest.mark.gpu}
    return [pytest.param(name, marks=kinds.get(name.partition("-")[0], ())) for name in names]


@pytest.fixture(autouse=True)
def _no_default_backend(monkeypatch):
    monkeypatch.delenv("GPUDENOISE_BACKEND", raising=False)


@pytest.fixture
def emulator(monkeypatch):
    """Makes `import cupy` give the stand-in, which this returns."""
    if not COMPILER:
        pytest.skip("the emulator needs Linux and g++")
    monkeypatch.setitem(sys.modules, "cupy", stand_in)
    stand_in.reset(_SHUFFLED)
    probe.forget()
    yield stand_in
    probe.forget()


def _prepare(request):
    kind, _, variant = request.param.partition("-")
    if kind == "emulator":
        request.getfixturevalue("emulator").reset(_ORDERS[variant or "shuffled"])
    name = "cuda" if kind in ("emulator", "gpu") else kind
    if reason := obstacle(name):
        optional = kind == "gpu" or (kind == "cpu" and not os.environ.get("CI"))
        (pytest.skip if optional else pytest.fail)(reason)
    if kind == "cpu" and variant:
        if variant not in extension.instruction_sets():
            pytest.skip(f"this processor has no {variant}")
        request.getfixturevalue("monkeypatch").setenv("GPUDENOISE_ISA", variant)
    return name


@pytest.fixture(params=_marked(["numpy", "cpu", "emulator", "gpu"]))
def backend(request):
    """A name for `backend=`."""
    return _prepare(request)


@pytest.fixture(params=_marked(["cpu", "gpu"]))
def fast_backend(request):
    """The same, for tests on whole photographs."""
    return _prepare(request)


@pytest.fixture(params=_marked(["emulator", "gpu"]))
def cupy(request):
    return choose(_prepare(request)).xp


@pytest.fixture(
    params=_marked(
        [
            "numpy",
            *("cpu-baseline", "cpu-avx2", "cpu-avx512"),
            *(f"emulator-{order}" for order in _ORDERS),
            "gpu",
        ]
    )
)
def ops(request):
    """A Backend, in each instruction set and each order of threads."""
    return choose(_prepare(request))
