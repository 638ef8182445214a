"""Say which backends work here, and why the others do not."""

import argparse
import platform
import warnings

import numpy as np

from .. import __version__
from .._backends import NAMES, choose, obstacle
from .._backends.cpu import extension, threads


def arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def _details(name: str) -> str:
    if name == "cpu":
        return f"{extension.instruction_set()}, {threads.usable_cores()} threads"
    xp = choose(name).xp
    if name == "cuda":
        return f"CuPy {xp.__version__}, devices: {xp.cuda.runtime.getDeviceCount()}"
    return f"NumPy {np.__version__}"


def execute(args: argparse.Namespace) -> int:
    print(f"gpudenoise {__version__}, Python {platform.python_version()}, {platform.machine()}")
    for name in NAMES:
        reason = obstacle(name)
        print(f"{name:8}" + (f"unavailable: {reason}" if reason else f"works ({_details(name)})"))
    with warnings.catch_warnings(action="ignore"):
        print(f"default {choose('auto').name}")
    return 0
