"""Budgets on the hot loops, in the machine code for sm_89."""

import pytest

from gpudenoise._backends.cuda import sources

from ...emulator.kernels import COMPILER
from ...toolchain.instructions import ARITHMETIC, NVDISASM, barrier_loops
from . import variants

pytestmark = [
    pytest.mark.nvrtc,
    pytest.mark.skipif(not (COMPILER and NVDISASM), reason="needs Linux, g++ and nvdisasm"),
]


def loops_of(kernel, method):
    builds = [options for name, options in variants.launched([method]) if name == kernel]
    return [
        loop for options in builds for loop in barrier_loops(sources.source(kernel), options, 89)
    ]


def test_half_of_match_is_arithmetic():
    loops = loops_of("match", variants.HOT["bm3d"])
    assert len(loops) == 2  # one for each stage
    for loop in loops:
        assert sum(opcode in ARITHMETIC for opcode in loop) >= len(loop) / 2


def test_the_instructions_of_average_for_a_displacement():
    first_walk, second_walk = loops_of("average", variants.HOT["nlm 5x5"])
    assert len(first_walk) + len(second_walk) <= 284
