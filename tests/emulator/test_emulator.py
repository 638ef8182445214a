"""The checks on the CUDA code can fail: each fault here is caught."""

import numpy as np
import pytest

from gpudenoise._backends.cuda import CudaBackend, device

from ..backends import test_across, test_average, test_match, test_shrink
from .kernels import FORWARD, REVERSE, KernelError

pytestmark = pytest.mark.emulator

CHECKS = {
    "average": lambda ops: test_average.test_average_is_the_papers(ops, "patchwise"),
    "match": lambda ops: test_match.test_tiles_join_up(ops),
    "shrink": lambda ops: test_shrink.test_sums_hold_at_any_scale_and_distance(ops, 1, 5),
}


def shrink_with_depth(ops):
    test_across.test_shrink_is_the_papers(ops, (4, 4, 8, (4, 3, 3, 0), False))


def assert_caught(emulator, kernel, right, wrong, nth=0, check=None):
    def edit(code):
        if f" {kernel}(int first_block" not in code:
            return code
        parts = code.split(right)
        assert len(parts) > nth + 1, "the kernel no longer has this text"
        return right.join(parts[: nth + 1]) + wrong + right.join(parts[nth + 1 :])

    ops, check = CudaBackend(), check or CHECKS[kernel]
    check(ops)
    emulator.state.edit = edit
    with pytest.raises((KernelError, AssertionError)) as caught:
        check(ops)
    assert "no longer" not in str(caught.value)


@pytest.mark.parametrize(
    ("kernel", "nth"),
    [
        *(("average", nth) for nth in (0, 1, 2, 4, 5, 6)),
        *(("match", nth) for nth in range(3)),
        *(("shrink", nth) for nth in range(1, 5)),
    ],
)
def test_a_deleted_barrier_is_caught(emulator, kernel, nth):
    assert_caught(emulator, kernel, "__syncthreads();", "", nth)


def test_a_deleted_barrier_between_slices_is_caught(emulator):
    assert_caught(emulator, "shrink", "__syncthreads();", "", check=shrink_with_depth)


def test_a_deleted_warp_barrier_is_caught(emulator):
    assert_caught(emulator, "shrink", "__syncwarp();", "")


@pytest.mark.parametrize(
    ("kernel", "right", "wrong"),
    [
        ("average", "x >= w", "x > w"),
        ("match", "+ below][lane]", "+ below + 1][lane]"),
        ("shrink", "entry * SIZE + k]", "entry * SIZE + k + 1]"),
    ],
)
def test_an_index_off_by_one_is_caught(emulator, kernel, right, wrong):
    assert_caught(emulator, kernel, right, wrong)


def test_a_python_int_passed_for_a_c_int_is_caught(emulator, monkeypatch):
    ops = CudaBackend()
    monkeypatch.setattr(device, "_typed", lambda argument: argument)
    with pytest.raises(KernelError, match="scalar of int32"):
        CHECKS["match"](ops)


def run(emulator, body, out=None):
    code = f'extern "C" __global__ void k(float* out) {{ const int t = threadIdx.x; {body} }}'
    out = emulator.zeros(64, np.float32) if out is None else out
    emulator.RawKernel(code, "k", options=("--std=c++17", "-DTHREADS=64"))((1,), (64,), (out,))
    return out.get()


@pytest.mark.parametrize(
    ("order", "body", "message"),
    [
        (FORWARD, "if (t < 40) __syncthreads();", "barrier"),
        (FORWARD, "if (t % 2) __syncwarp();", "warp operation"),
        (FORWARD, "out[t + 1] = 0;", "out of bounds"),
        (REVERSE, "out[t - 1] = 0;", "out of bounds"),
    ],
)
def test_what_hardware_may_get_wrong_is_an_error(emulator, order, body, message):
    emulator.state.order = order
    with pytest.raises(KernelError, match=message):
        run(emulator, body)


def test_fresh_memory_is_poisoned_and_denormals_are_flushed(emulator):
    assert np.isnan(run(emulator, "__shared__ volatile float s[64]; out[t] = s[t];")).all()
    assert np.isnan(emulator.empty(4, np.float32).get()).all()
    tiny = emulator.asarray(np.full(64, 1e-30, np.float32))
    assert not run(emulator, "out[t] *= 1e-10f;", tiny).any()


def test_the_stand_in_refuses_what_cupy_would_misread(emulator):
    for wrong in np.zeros(64, np.float32), emulator.zeros(64), emulator.zeros(128, np.float32)[::2]:
        with pytest.raises(KernelError):
            run(emulator, "out[t] = 1;", wrong)
    with pytest.raises(TypeError, match="host array"):
        emulator.zeros(3) + np.zeros(3)
