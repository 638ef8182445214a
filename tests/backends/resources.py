"""What a build of a kernel takes of a multiprocessor, from NVRTC and ptxas."""

import re

import pytest

nvrtc = pytest.importorskip("cupy_backends.cuda.libs.nvrtc")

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
