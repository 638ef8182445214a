"""Argument checks. Each error names the argument and says what is allowed."""

import numbers
from collections.abc import Sequence

import numpy as np


def integer(name: str, value: object, low: int, high: int, *, odd: bool = False) -> int:
    allowed = f"{name} must be an {'odd ' if odd else ''}integer from {low} to {high}"
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{allowed}, not {value!r}")
    if not low <= value <= high or (odd and value % 2 == 0):
        raise ValueError(f"{allowed}, not {value}")
    return int(value)


def number(name: str, value: object, low: float, high: float) -> float:
    allowed = f"{name} must be a number from {low:g} to {high:g}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{allowed}, not {value!r}")
    if not low <= float(value) <= high:
        raise ValueError(f"{allowed}, not {value}")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: object, choices: Sequence[str] | Sequence[int]) -> None:
    allowed = f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}"
    kind = str if isinstance(choices[0], str) else int | np.integer
    if isinstance(value, bool) or not isinstance(value, kind):
        raise TypeError(allowed)
    if value not in choices:
        raise ValueError(allowed)
