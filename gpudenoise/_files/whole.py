"""The formats that their own library reads whole, and writes again with new pixels."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from .._arrays.kinds import Sliceable
from .disk import Workspace
from .picture import Cleaner, FileError, Picture, UnsupportedError


class Opened(NamedTuple):
    pictures: list[Picture]
    save: Callable[[list[Sliceable], Path], list[str]]  # with these pixels for them; gives notes


class WholeFormat(NamedTuple):
    open: Callable[[Path, Workspace], Opened]

    def images(self, path: Path, space: Workspace) -> Iterator[Picture]:
        return iter(self._opened(path, space).pictures)

    def read(self, path: Path, space: Workspace) -> Picture:
        first, *others = self._opened(path, space).pictures
        return replace(first, partial=bool(others))

    def rewrite(self, source: Path, target: Path, space: Workspace, clean: Cleaner) -> list[str]:
        pictures, save = self._opened(source, space)
        cleaned = [space.copy(picture.pixels) for picture in pictures]
        for picture, out in zip(pictures, cleaned, strict=True):
            clean(picture, out)
        return save(cleaned, target)

    def _opened(self, path: Path, space: Workspace) -> Opened:
        opened = self.open(path, space)
        if not opened.pictures:
            raise FileError("it holds no image")
        return opened


def library(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise UnsupportedError(
            f'it needs {module}: in the clone, pip install ".[{extra}]"'
        ) from error


def in_memory(pixels: Sliceable) -> Any:
    return pixels[(slice(None),) * len(pixels.shape)]
