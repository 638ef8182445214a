"""The kernels compile for real architectures, within budgets.

The hot variants are built for all seven architectures. Every other variant is built for one,
in rotation, or for all seven if GPUDENOISE_ALL_VARIANTS is set.
"""

import os

import pytest

from gpudenoise._backends.cuda import sources

from ...emulator.kernels import COMPILER
from ...toolchain.resources import LIMITS, occupancy, resources, threads_of
from . import variants

pytestmark = [pytest.mark.nvrtc, pytest.mark.skipif(not COMPILER, reason="needs Linux and g++")]

ARCHITECTURES = tuple(LIMITS)
SHARED_BYTES = 48 * 1024


def check(name, options, architecture, least_occupancy=1e-9):
    used = resources(sources.source(name), options, architecture)
    about = f"{name} {' '.join(options[1:])} {used}"
    assert used["local"] == 0, about
    assert used["shared"] <= SHARED_BYTES, about
    assert occupancy(used, threads_of(options), architecture) >= least_occupancy, about


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_hot_variants(architecture):
    for name, options in variants.launched(variants.HOT.values()):
        check(name, options, architecture, 0.25)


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
