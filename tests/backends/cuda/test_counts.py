"""Budgets on what the emulator counts. `python -m tests.kernel_table` prints it all."""

import pytest

import gpudenoise as gd

from ...emulator.kernels import COMPILER
from ...emulator.test_emulator import run
from . import variants

pytestmark = [pytest.mark.emulator, pytest.mark.skipif(not COMPILER, reason="needs Linux and g++")]

LOAD_TILES = "average", "match", "extend"  # the others gather patches from where they lie
MULTIPROCESSORS = 80


@pytest.mark.parametrize("name", variants.HOT)
def test_memory_is_used_well(name):
    for (kernel, options), counts in variants.counted(variants.HOT[name]).items():
        assert counts["worst_conflict"] <= 2, (kernel, options)
        if kernel in LOAD_TILES:
            assert counts["used_bytes"] >= 0.8 * counts["loaded_bytes"] > 0, (kernel, options)


@pytest.mark.parametrize("name", variants.HOT)
def test_a_small_image_fills_a_large_card(name):
    for (kernel, _), counts in variants.counted(
        variants.HOT[name], 512 // variants.SIDE, dry=True
    ).items():
        assert counts["blocks"] >= MULTIPROCESSORS, kernel


def test_shrink_needs_few_global_atomics():
    counted = variants.counted(gd.bm3d, repeats=3)
    atomics = [
        counts["global_atomics"] for (name, _), counts in counted.items() if name == "shrink"
    ]
    assert len(atomics) == 2
    assert 0 < max(atomics) <= 12 * (3 * variants.SIDE) ** 2


def test_the_counts_are_right(emulator):
    emulator.state.counting = True
    body = "__shared__ float s[512]; s[8 * t] = out[2 * t]; __syncthreads(); out[t] = s[t];"
    run(emulator, body, emulator.zeros(128, "f4"))
    assert emulator.state.counts[-1] == {
        "blocks": 1,
        "sectors": 16 + 8,
        "loaded_bytes": 512,
        "used_bytes": 256,
        "global_atomics": 0,
        "shared_requests": 4,
        "conflicts": 2 * 7,
        "worst_conflict": 8,
        "shared_atomics": 0,
        "worst_atomic_conflict": 0,
        "barriers": 1,
    }
