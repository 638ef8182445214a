"""Telling the caller how far a call has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Progress: TypeAlias = bool | Callable[[float], object]


@contextmanager
def counting(progress: Progress, total: int) -> Iterator[Callable[[int], object]]:
    """Yields a function to call with each number of pixels that have been finished."""
    if callable(progress):
        done = 0

        def advance(pixels: int) -> None:
            nonlocal done
            done += pixels
            progress(done / total)

        yield advance
    elif progress:
        from tqdm.auto import tqdm

        with tqdm(total=total, unit="px", unit_scale=True) as bar:
            yield bar.update
    else:
        yield lambda pixels: None
