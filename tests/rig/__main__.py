"""The command line on the simulated devices: python -m tests.rig info --check"""

import sys

from . import install

install()

from gpudenoise._cli import main  # noqa: E402  # it may import CuPy

from .driver import errors  # noqa: E402

code = main()
if errors:
    raise errors[0]
sys.exit(code)
