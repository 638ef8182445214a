"""Sets up the VapourSynth plugins in an environment of their own, and calls them there.

They are GPL, need Python 3.12, and are no dependency of gpudenoise.
"""

import pickle
import platform
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from .images import Pixels

_ENVIRONMENT = Path(__file__).parents[1] / "build" / "peers"
_PYTHON, _READY = _ENVIRONMENT / "bin" / "python", _ENVIRONMENT / "ready"
# Later releases of VapourSynth drop the API that these plugins use.
_PACKAGES = "numpy", "vapoursynth==78", "vapoursynth-bm3dcpu==2.17", "vapoursynth-nlm-ispc==3"


def _new_python() -> str | None:
    on_path = filter(None, (shutil.which(f"python3.{minor}") for minor in (12, 13, 14)))
    in_pyenv = sorted(Path.home().glob(".pyenv/versions/3.1[2-4]*/bin/python"))
    check = "import sys; sys.exit(sys.version_info < (3, 12))"
    for python in map(str, (sys.executable, *on_path, *in_pyenv)):
        if subprocess.run([python, "-c", check], capture_output=True).returncode == 0:
            return python
    return None


@cache
def obstacle() -> str | None:
    """Why the plugins cannot run here, or None once they are installed."""
    if _READY.exists():
        return None
    if (platform.machine(), sys.platform) != ("x86_64", "linux"):
        return "the plugins are set up on x86-64 Linux only"
    if not (python := _new_python()):
        return "the plugins need Python 3.12 or later, and none was found"
    for command in (
        [python, "-m", "venv", _ENVIRONMENT],
        [_PYTHON, "-m", "pip", "install", *_PACKAGES],
    ):
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        if done.returncode:
            return "the plugins could not be installed: " + done.stderr.strip().rpartition("\n")[2]
    _READY.touch()
    return None


@cache
def _worker() -> "subprocess.Popen[bytes]":
    command = [str(_PYTHON), "-I", str(Path(__file__).with_name("plugin_worker.py"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def call(name: str, settings: tuple[int, ...], noisy: Pixels, sigma: float) -> tuple[Pixels, float]:
    """The result, and the seconds that it took."""
    worker = _worker()
    assert worker.stdin
    assert worker.stdout
    pickle.dump((name, noisy.tobytes(), noisy.shape, sigma, *settings), worker.stdin)
    worker.stdin.flush()
    pixels, seconds = pickle.load(worker.stdout)
    return np.frombuffer(pixels, np.float32).reshape(noisy.shape), seconds
