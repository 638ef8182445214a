"""The `gpudenoise` command. Each subcommand is a module with `arguments` and `execute`."""

import argparse
import sys
from collections.abc import Sequence

from .. import BackendUnavailableError, __version__
from . import demo, info

_COMMANDS = {"demo": demo, "info": info}
_FAILED, _INTERRUPTED = 1, 130  # argparse exits with 2 for wrong usage


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="gpudenoise", description="Non-local image denoisers.")
    parser.add_argument("--version", action="version", version=f"gpudenoise {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.arguments(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    args = parser.parse_args(argv)
    try:
        return int(_COMMANDS[args.command].execute(args))
    except (BackendUnavailableError, OSError, ValueError) as error:
        print(f"gpudenoise: {error}", file=sys.stderr)
        return _FAILED
    except KeyboardInterrupt:
        return _INTERRUPTED
