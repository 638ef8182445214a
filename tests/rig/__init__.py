"""Runs the real CuPy, and what the real NVRTC compiles, on a computer with no GPU.

Only CuPy's lowest layer is replaced: its calls to the driver (driver.py), and the libraries that
come precompiled (libraries.py). Kernels are compiled to PTX, which scheduler.py interprets, with
NumPy across the threads of a grid. There are two devices, with no access to each other.

Bounds, alignment, barriers and shuffle masks are checked. Races, asynchronous streams and flushed
denormals are not modelled: tests/emulator does that.
"""

import os
import sys
from importlib import metadata
from pathlib import Path

_CACHES = Path(__file__).parents[2] / "build" / "rig"


def install():
    """For the rest of this process. It must come before CuPy is first imported."""
    if "cupy" in sys.modules:
        raise RuntimeError("CuPy has been imported already")
    # Our entries hold PTX, so they must never get into a user's own cache.
    os.environ["CUPY_CACHE_DIR"] = str(_CACHES)

    from . import driver, libraries

    driver.replace(cuda_major=13 if any(metadata.distributions(name="cupy-cuda13x")) else 12)
    libraries.replace()
