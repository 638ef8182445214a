"""The text of the .cu files."""

import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
# CuPy adds options of its own, and NVRTC up to 12.8 refuses any that it sees twice.
_LANGUAGE = ("--std=c++17",)
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


def directory() -> Path:
    """kernels/cuda: inside an installed package, and beside it in a clone."""
    installed = _PACKAGE / "kernels" / "cuda"
    return installed if installed.is_dir() else _PACKAGE.parent / "kernels" / "cuda"


@cache
def source(name: str) -> str:
    """A kernel with our headers inlined, since CuPy's disk cache does not see included files."""
    seen: set[Path] = set()

    def inlined(path: Path) -> str:
        if path in seen:
            return ""
        seen.add(path)
        text = path.read_text(encoding="utf-8").replace("#pragma once\n", "")
        return _INCLUDE.sub(lambda found: inlined((path.parent / found[1]).resolve()), text)

    return inlined(directory() / f"{name}.cu")


def options(constants: dict[str, int]) -> tuple[str, ...]:
    return (*_LANGUAGE, *(f"-D{name}={int(value)}" for name, value in sorted(constants.items())))
