"""The `gpudenoise` command. Each subcommand is a module with `arguments` and `execute`."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from .. import BackendUnavailableError, __version__
from . import bench, demo, estimate, info, run
from .errors import FAILED, INTERRUPTED, WRONG_USAGE, UsageError

_COMMANDS = {"run": run, "estimate": estimate, "bench": bench, "demo": demo, "info": info}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="gpudenoise", description="Non-local image denoisers.")
    parser.add_argument("--version", action="version", version=f"gpudenoise {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.arguments(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    args = parser.parse_args(argv)
    try:
        return int(_COMMANDS[args.command].execute(args))
    except UsageError as error:
        print(f"gpudenoise: {error}", file=sys.stderr)
        return WRONG_USAGE
    except (BackendUnavailableError, MemoryError, OSError, ValueError) as error:
        print(f"gpudenoise: {error}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED


def main_and_exit() -> NoReturn:
    """After Ctrl-C, threads may still be inside C++ libraries, which an orderly shutdown can abort.

    All has been cleared up by then, so the process ends at once.
    """
    code = main()
    if code == INTERRUPTED:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(code)
    sys.exit(code)
