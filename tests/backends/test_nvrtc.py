"""The kernels compile for real architectures, within budgets.

The headline variants are built for all seven architectures. Every other variant is built for one,
in rotation, or for all seven if GPUDENOISE_ALL_VARIANTS is set.
"""

import os
import re

import pytest

from gpudenoise._backends.cuda import sources

from ..emulator.kernels import COMPILER
from . import variants

pytestmark = [pytest.mark.nvrtc, pytest.mark.skipif(not COMPILER, reason="needs Linux and g++")]
nvrtc = pytest.importorskip("cupy_backends.cuda.libs.nvrtc")

ARCHITECTURES = (70, 75, 80, 86, 89, 90, 120)
SHARED_BYTES = 48 * 1024
REGISTERS_PER_BLOCK = 64 * 1024
HEADLINE_REGISTERS = 128


def resources(code, options, architecture):
    import cupy  # noqa: F401  (it finds the NVRTC library)

    program = nvrtc.createProgram(code, "kernel.cu", [], [])
    try:
        extra = ["-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"]
        nvrtc.compileProgram(program, [*options, *extra])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    log = nvrtc.getProgramLog(program)
    nvrtc.destroyProgram(program)
    shared = re.search(r"(\d+) bytes smem", log)
    return {
        "registers": int(re.search(r"Used (\d+) registers", log)[1]),
        "local": sum(
            map(int, re.search(r"(\d+) bytes stack frame, (\d+) bytes spill", log).groups())
        ),
        "shared": int(shared[1]) if shared else 0,
    }


def check(name, options, architecture, registers=255):
    used = resources(sources.source(name), options, architecture)
    threads = int(re.search(r"-DTHREADS=(\d+)", " ".join(options))[1])
    assert used["local"] == 0, (name, options, used)
    assert used["shared"] <= SHARED_BYTES, (name, options, used)
    assert used["registers"] <= min(registers, REGISTERS_PER_BLOCK // threads), (
        name,
        options,
        used,
    )


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_headline_variants(architecture):
    for name, options in variants.launched(variants.HEADLINE):
        check(name, options, architecture, HEADLINE_REGISTERS)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_every_variant(architecture):
    every = sorted(variants.defaults() | variants.extremes())
    assert {name for name, _ in every} == {f.stem for f in sources.directory().glob("*.cu")}
    if not os.environ.get("GPUDENOISE_ALL_VARIANTS"):
        every = every[ARCHITECTURES.index(architecture) :: len(ARCHITECTURES)]
    for name, options in every:
        check(name, options, architecture)


def test_an_array_in_local_memory_is_noticed():
    code = """extern "C" __global__ void k(int* p) {
        int a[99]; for (int i = 0; i < 99; ++i) a[p[i]] = i; *p = a[p[99]]; }"""
    assert resources(code, (), 80)["local"] > 0
