"""Say which backends work here, and why the others do not."""

import argparse
import platform
import warnings

from .. import __version__
from .._backends import NAMES, choose, obstacle
from .gpu_check import check_gpu
from .hardware import describe


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--check",
        action="store_true",
        help="run every operation on the GPU against NumPy, and exit with 1 unless all agree",
    )


def execute(args: argparse.Namespace) -> int:
    print(f"gpudenoise {__version__}, Python {platform.python_version()}, {platform.machine()}")
    if args.check:
        return check_gpu()
    for name in NAMES:
        reason = obstacle(name)
        print(f"{name:8}" + (f"unavailable: {reason}" if reason else f"works ({describe(name)})"))
    with warnings.catch_warnings(action="ignore"):
        print(f"default {choose('auto').name}")
    return 0
