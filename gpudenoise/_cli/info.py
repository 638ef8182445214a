"""Say which backends work here, and why the others do not."""

import argparse
import platform
import warnings

from .. import __version__
from .._backends import NAMES, choose, obstacle
from .hardware import describe


def arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def execute(args: argparse.Namespace) -> int:
    print(f"gpudenoise {__version__}, Python {platform.python_version()}, {platform.machine()}")
    for name in NAMES:
        reason = obstacle(name)
        print(f"{name:8}" + (f"unavailable: {reason}" if reason else f"works ({describe(name)})"))
    with warnings.catch_warnings(action="ignore"):
        print(f"default {choose('auto').name}")
    return 0
