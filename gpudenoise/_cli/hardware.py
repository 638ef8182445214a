"""The names of this computer's parts."""

import platform
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._backends import choose
from .._backends.cpu import extension, threads


def processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def describe(backend: str) -> str:
    """For one that works here."""
    if backend == "cpu":
        return f"{processor()}, {extension.instruction_set()}, {threads.usable_cores()} threads"
    if backend == "cuda":
        xp = choose(backend).xp
        device = xp.cuda.runtime.getDeviceProperties(xp.cuda.runtime.getDevice())["name"].decode()
        return f"{device}, CuPy {xp.__version__}"
    return f"NumPy {np.__version__}"
