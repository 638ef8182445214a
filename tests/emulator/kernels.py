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

HERE = Path(__file__).parent
BUILD = HERE.parents[1] / "build" / "emulator"
COMPILER = shutil.which("g++") if sys.platform == "linux" else None
FORWARD, REVERSE = 0, 1  # any larger order seeds a shuffle

# An index past a declared array, shared or local, or an overflowing int, traps.
CHECKS = ["-fsanitize=bounds,signed-integer-overflow", "-fsanitize-undefined-trap-on-error"]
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
            command = [COMPILER, "-shared", "-fPIC", "-fno-gnu-unique", f"-I{HERE}", *flags]
            done = subprocess.run(
                [*command, "-xc++", "-", "-o", built], input=text, text=True, capture_output=True
            )
            if done.returncode:
                raise RuntimeError(done.stderr)
            os.replace(built, path)
    return ctypes.CDLL(str(path), mode)


@cache
def _run_grid():
    text = (HERE / "scheduler.cpp").read_text()
    flags = ["--std=c++17", "-O2", "-fcf-protection=none", "-fno-semantic-interposition"]
    function = _library(text, flags, ctypes.RTLD_GLOBAL).run_grid
    function.restype = ctypes.c_char_p
    function.argtypes = [ctypes.c_void_p, *[ctypes.c_int] * 4, *[ctypes.c_void_p] * 5]
    return function


class Kernel:
    def __init__(self, code, name, options):
        _run_grid()
        text = f'#include "cuda.h"\n{code}\nEMULATOR_EXPORT({name})\n'
        options = [o for o in options if o != "--device-as-default-execution-space"]
        self.name = name
        self._library = library = _library(text, ["-O1", "-w", *CHECKS, *options])
        library.signature.restype = ctypes.c_char_p
        library.shared_begin.restype = library.shared_end.restype = ctypes.c_void_p
        signature = library.signature().decode()
        half = len(signature) // 2
        self.kinds, self.dtypes = signature[:half], [np.dtype(c) for c in signature[half:]]

    def run(self, blocks, threads, arrays, order):
        """`arrays` has a NumPy array for each parameter, scalars too."""
        count, library = len(arrays), self._library
        with _one_at_a_time:
            error = _run_grid()(
                *(library.entry, blocks, threads, order, count),
                (ctypes.c_void_p * count)(*(a.ctypes.data for a in arrays)),
                self.kinds.encode(),
                (ctypes.c_size_t * count)(*(a.nbytes for a in arrays)),
                *(library.shared_begin(), library.shared_end()),
            )
        if error:
            raise KernelError(f"{self.name}: {error.decode()}")
