"""Runs another commit's gpudenoise, in an environment of its own. commits.py talks to it."""

import io
import pickle
import sys
import time
import warnings
from typing import Any

import numpy as np

import gpudenoise


def timed(function: str, saved: bytes, options: dict[str, Any]) -> tuple[bytes, float]:
    """Arrays travel as .npy, since the two sides' NumPy may differ."""
    image, method, result = np.load(io.BytesIO(saved)), getattr(gpudenoise, function), io.BytesIO()
    start = time.perf_counter()
    clean = method(image, **options)
    seconds = time.perf_counter() - start
    np.save(result, clean)
    return result.getvalue(), seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        pickle.dump(timed(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
