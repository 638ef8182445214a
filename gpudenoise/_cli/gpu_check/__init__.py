"""`gpudenoise info --check`: every operation on this computer's GPU, against NumPy."""

import time

import numpy as np

from ..._arrays.kinds import to_host
from ..._backends import choose, obstacle
from ..._backends.cuda.probe import cure_for, in_brief
from ..._backends.protocol import Backend
from ..._backends.types import Array
from ..errors import FAILED
from .facts import facts
from .trials import TRIALS, Trial

_REPORT_IT = "Please report this, with all the lines above"
_MEANWHILE = "Meanwhile, GPUDENOISE_BACKEND=cpu gives right results"


def check_gpu() -> int:
    """Prints a report, and returns the exit code."""
    for name, fact in facts():
        print(f"{name:8}{fact}")
    print()
    if reason := obstacle("cuda"):
        print(f"{'probe':22}FAILED\n\nThe GPU cannot be used: {reason}.")
        return FAILED
    print(f"{'probe':22}ok", flush=True)

    gpu, reference = choose("cuda"), choose("numpy")
    cures = []
    for name, trial in TRIALS.items():
        start = time.perf_counter()
        try:
            fault, cure = _difference(trial, gpu, reference), None
        except Exception as error:  # whatever CuPy raises belongs in the report
            fault, cure = f"{type(error).__name__}: {in_brief(error)}", cure_for(error)
        verdict = f"FAILED: {fault}" if fault else f"ok ({time.perf_counter() - start:.1f} s)"
        print(f"{name:22}{verdict}", flush=True)
        if fault:
            cures.append(f"{cure}. If that does not help: {_REPORT_IT}" if cure else _REPORT_IT)

    if not cures:
        print("\nThe GPU agrees with NumPy in every check.")
        return 0
    print(f"\n{len(cures)} of {len(TRIALS)} checks failed. {cures[0]}. {_MEANWHILE}.")
    return FAILED


def _difference(trial: Trial, gpu: Backend, reference: Backend) -> str | None:
    """In words, or None if they agree."""
    for found, expected in zip(trial.run(gpu), trial.run(reference), strict=True):
        wrong = _share_that_differs(to_host(found), expected, trial.tolerance)
        if wrong > trial.excused:
            return f"{wrong:.1%} of the values are over {trial.tolerance:g} from NumPy's"
    return None


def _share_that_differs(found: Array, expected: Array, tolerance: float) -> float:
    if found.shape != expected.shape:
        return 1.0
    close = np.isclose(found.astype(float), expected, rtol=0, atol=tolerance, equal_nan=True)
    return 1 - float(close.mean())
