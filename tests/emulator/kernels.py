"""Builds CUDA source with the host compiler, and runs it in scheduler.cpp."""

import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.array_utils import byte_bounds

HERE = Path(__file__).parent
BUILD = HERE.parents[1] / "build" / "emulator"
COMPILER = shutil.which("g++") if sys.platform == "linux" else None
BYTES = np.dtype("b")  # the type of a pointer that comes with strides
FORWARD, REVERSE = 0, 1  # any larger order seeds a shuffle

# An index past a declared array, shared or local, or an overflowing int, traps.
CHECKS = ["-O1", "-fsanitize=bounds,signed-integer-overflow", "-fsanitize-undefined-trap-on-error"]
COUNTING = [
    "-O2",
    "-fno-tree-vectorize",
    "-fno-tree-loop-distribute-patterns",
    "-fsanitize=thread",
    "--param=tsan-instrument-func-entry-exit=0",
]
COUNTS = (
    "sectors",
    "loaded_bytes",
    "used_bytes",
    "shared_requests",
    "conflicts",
    "worst_conflict",
    "global_atomics",
    "shared_atomics",
    "worst_atomic_conflict",
    "barriers",
)
_one_at_a_time = threading.Lock()


class KernelError(Exception):
    """The kernel or its launch would fail, or silently go wrong, on a GPU."""


def _library(text, flags, mode=ctypes.RTLD_LOCAL):
    headers = (HERE / "cuda.h").read_text() + (HERE / "scheduler.h").read_text()
    path = BUILD / f"{hashlib.sha1(repr((text, flags, headers)).encode()).hexdigest()}.so"
    if not path.exists():
        BUILD.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILD) as folder:
            built = Path(folder, "built.so")
            # Linked apart, so that no sanitizer's library comes in.
            common = "-c", "-fPIC", "-fno-gnu-unique", f"-I{HERE}"
            for step in (
                [*common, *flags, "-xc++", "-", "-o", f"{built}.o"],
                ["-shared", f"{built}.o", "-o", built],
            ):
                done = subprocess.run([COMPILER, *step], input=text, text=True, capture_output=True)
                if done.returncode:
                    raise RuntimeError(done.stderr)
            os.replace(built, path)
    return ctypes.CDLL(str(path), mode)


@cache
def _scheduler():
    text = (HERE / "scheduler.cpp").read_text() + (HERE / "counters.cpp").read_text()
    flags = ["--std=c++17", "-O2", "-fcf-protection=none", "-fno-semantic-interposition"]
    library = _library(text, flags, ctypes.RTLD_GLOBAL)
    library.run_grid.restype = ctypes.c_char_p
    library.run_grid.argtypes = [ctypes.c_void_p, *[ctypes.c_int] * 4, *[ctypes.c_void_p] * 6]
    return library


class Kernel:
    def __init__(self, code, name, options, counting=False):
        _scheduler()
        text = f'#include "cuda.h"\n{code}\nEMULATOR_EXPORT({name})\n'
        self.name = name
        self._library = library = _library(
            text, ["-w", *(COUNTING if counting else CHECKS), *options]
        )
        library.signature.restype = ctypes.c_char_p
        library.shared_begin.restype = library.shared_end.restype = ctypes.c_void_p
        signature = library.signature().decode()
        half = len(signature) // 2
        self.kinds, self.dtypes = signature[:half], [np.dtype(c) for c in signature[half:]]

    def run(self, blocks, threads, arrays, order):
        """`arrays` has a NumPy array for each parameter, scalars too. Returns the counts."""
        count, library = len(arrays), self._library
        spans = [byte_bounds(a) if a.size else (a.ctypes.data,) * 2 for a in arrays]
        with _one_at_a_time:
            error = _scheduler().run_grid(
                *(library.entry, blocks, threads, order, count),
                (ctypes.c_void_p * count)(*(a.ctypes.data for a in arrays)),
                self.kinds.encode(),
                (ctypes.c_void_p * count)(*(low for low, _ in spans)),
                (ctypes.c_size_t * count)(*(high - low for low, high in spans)),
                *(library.shared_begin(), library.shared_end()),
            )
            _scheduler().take_counts(counts := (ctypes.c_longlong * len(COUNTS))())
        if error:
            raise KernelError(f"{self.name}: {error.decode()}")
        return dict(zip(COUNTS, counts, strict=True))
