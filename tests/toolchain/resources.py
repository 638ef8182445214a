"""What a build of a kernel takes of a multiprocessor, from NVRTC and ptxas."""

import io
import os
import re
from functools import cache
from unittest import mock

import pytest

compiler = pytest.importorskip("cupy.cuda.compiler")

# By architecture: the most threads, blocks and KiB of shared memory on a multiprocessor.
LIMITS = {
    70: (2048, 32, 96),
    75: (1024, 16, 64),
    80: (2048, 32, 164),
    86: (1536, 16, 100),
    89: (1536, 24, 100),
    90: (2048, 32, 228),
    120: (1536, 24, 100),
}
REGISTERS = 64 * 1024


@cache
def compiled(code, options, architecture):
    """The cubin and the compiler's log. CuPy makes both, as it does for a RawKernel."""
    log = io.StringIO()
    target = compiler._get_arch_for_options_for_nvrtc.__wrapped__  # its cache asks for the device
    with (
        mock.patch.object(compiler, "_get_arch_for_options_for_nvrtc", target),
        mock.patch.dict(os.environ, CUPY_CACHE_IN_MEMORY="1"),
        mock.patch.object(compiler, "function") as driver,  # loading the cubin would need a GPU
    ):
        compiler._compile_module_with_cache(
            code, (*options, "--ptxas-options=-v"), arch=str(architecture), log_stream=log
        )
    (cubin,) = driver.Module.return_value.load.call_args.args
    return cubin, log.getvalue()


def resources(code, options, architecture):
    _, log = compiled(code, options, architecture)
    shared = re.search(r"(\d+) bytes smem", log)
    return {
        "registers": int(re.search(r"Used (\d+) registers", log)[1]),
        "local": sum(
            map(int, re.search(r"(\d+) bytes stack frame, (\d+) bytes spill", log).groups())
        ),
        "shared": int(shared[1]) if shared else 0,
    }


def threads_of(options):
    return int(re.search(r"-DTHREADS=(\d+)", " ".join(options))[1])


def occupancy(used, threads, architecture):
    most_threads, most_blocks, kib = LIMITS[architecture]
    warps = REGISTERS // 4 // (-(-used["registers"] // 8) * 8 * 32) * 4  # in four partitions
    shared = used["shared"] + 1024 * (architecture >= 80)
    blocks = min(
        warps * 32 // threads, kib * 1024 // max(shared, 1), most_blocks, most_threads // threads
    )
    return blocks * threads / most_threads
