"""Builds an earlier commit in an environment of its own, and calls it there."""

import io
import pickle
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .images import Pixels

_CLONE = Path(__file__).parents[1]


def _output(*command: str | Path) -> bytes:
    done = subprocess.run(list(map(str, command)), cwd=_CLONE, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed: {done.stderr.decode().strip()}")
    return done.stdout


def _python_with(commit: str) -> Path:
    """It is built once, under build/commits."""
    name = _output("git", "rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    folder = _CLONE / "build" / "commits" / name
    python, ready = folder / "venv" / "bin" / "python", folder / "ready"
    if not ready.exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        _output("git", "archive", "--output", folder / "source.tar.gz", "--prefix=source/", name)
        _output(sys.executable, "-m", "venv", folder / "venv")
        _output(python, "-m", "pip", "install", folder / "source.tar.gz")
        ready.touch()
    return python


@cache
def _worker(commit: str) -> "subprocess.Popen[bytes]":
    command = [str(_python_with(commit)), "-I", str(Path(__file__).with_name("commit_worker.py"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def call(commit: str, function: str, image: Pixels, **options: Any) -> tuple[Pixels, float]:
    """The result of that commit's public function, and the seconds that it took."""
    worker, saved = _worker(commit), io.BytesIO()
    assert worker.stdin
    assert worker.stdout
    np.save(saved, image)
    pickle.dump((function, saved.getvalue(), options), worker.stdin)
    worker.stdin.flush()
    result, seconds = pickle.load(worker.stdout)
    return np.load(io.BytesIO(result)), seconds
