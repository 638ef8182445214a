"""Exit codes, and errors and warnings in one line."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .._backends.errors import DenoiseWarning

FAILED, WRONG_USAGE, INTERRUPTED = 1, 2, 130


class UsageError(Exception):
    """The command cannot start."""


@contextmanager
def warnings_as_notes() -> Iterator[list[str]]:
    """Ours, with flags for the keywords that they name. For one thread at a time."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DenoiseWarning)
        yield notes
    for each in caught:
        if each.category is DenoiseWarning:
            notes.append(
                re.sub(r"(channel_axis|dtype|backend)='?([-\w]+)'?", _as_flag, str(each.message))
            )
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _as_flag(keyword: re.Match[str]) -> str:
    return f"--{keyword[1].replace('_', '-')} {keyword[2].lower()}"


def cause(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, KeyError):  # whose text is only the key
        return f"it is damaged, or of a kind that is not supported (no {error})"
    return " ".join(str(error).split()) or type(error).__name__
