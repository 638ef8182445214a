"""From the command line's inputs to a list of files, each with its output."""

import glob
import os
import sys
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ..._files.formats import FORMATS, UNSUPPORTED, format_by_content, format_by_suffix
from ..errors import UsageError


class Task(NamedTuple):
    source: Path
    output: Path
    format: str | None  # None keeps the source's
    preview: Path | None
    was_named: bool  # by the user, and not found in a folder or by a pattern


def _is_image(path: Path) -> bool:
    """A file with an image's name is one even if we cannot open it, so that it is reported."""
    has_the_name = format_by_suffix(path) or path.suffix.lower() in UNSUPPORTED
    try:
        return bool((has_the_name and not path.is_dir()) or format_by_content(path))
    except OSError:
        return False


def _in_folder(folder: Path, recursive: bool, skipped: Path) -> Iterator[Path]:
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        yield folder  # and is reported when its turn comes
        return
    for path in entries:
        if _is_image(path):
            yield path
        elif recursive and path.is_dir() and not path.is_symlink() and path.resolve() != skipped:
            yield from _in_folder(path, recursive, skipped)


def _expanded(given: str, recursive: bool, skipped: Path) -> list[tuple[Path, Path]]:
    """Each source, with its place under the output folder."""
    path = Path(given)
    if path.is_dir() and not _is_image(path):
        root, found = path, list(_in_folder(path, recursive, skipped))
        if not found:
            raise UsageError(
                f"{given} holds no image" + "; --recursive looks deeper" * (not recursive)
            )
    elif not os.path.lexists(path) and glob.escape(given) != given:
        root, found = Path(*takewhile(lambda part: glob.escape(part) == part, path.parts)), []
        for match in map(Path, sorted(glob.glob(given, recursive=True))):
            if skipped != root.resolve() and match.resolve().is_relative_to(skipped):
                continue
            if match.is_dir() and not _is_image(match):
                found += _in_folder(match, recursive, skipped) if recursive else []
            elif _is_image(match):
                found.append(match)
        if not found:
            raise UsageError(f"no image matches {given}")
    else:
        return [(path, Path(os.path.abspath(path)).relative_to(Path(os.path.abspath(path)).parent))]
    return [(source, source.relative_to(root)) for source in found]


def _identity(path: Path) -> object:
    """Equal for two names of one file, whether or not it exists yet."""
    try:
        return path.stat().st_dev, path.stat().st_ino
    except OSError:
        name = os.path.realpath(path)
        return name.casefold() if sys.platform in ("darwin", "win32") else name


def plan(
    inputs: Sequence[str],
    output: str,
    name: str | None,
    *,
    recursive: bool,
    overwrite: bool,
    preview: bool,
) -> list[Task]:
    """Refuses, before any work, whatever would lose a file."""
    out = Path(output)
    places: dict[str, tuple[Path, Path]] = {}
    for given in inputs:
        for source, place in _expanded(given, recursive, out.resolve()):
            places.setdefault(os.path.abspath(source), (source, place))
    (first, _), named = next(iter(places.values())), format_by_suffix(out)
    is_folder = output.endswith(("/", os.sep)) or (out.is_dir() and not _is_image(out))
    keeps_its_suffix = out.suffix.lower() in UNSUPPORTED and out.suffix == first.suffix
    if (named or keeps_its_suffix) and not is_folder:
        if len(places) > 1:
            raise UsageError(f"-o must be a folder for {len(places)} images, not {output}")
        if name not in (None, named):
            raise UsageError(f"--format {name} does not fit the name {output}")
        pairs = [(first, out, name or (None if named == format_by_suffix(first) else named))]
    elif out.suffix.lower() in UNSUPPORTED and not is_folder:
        raise UsageError(
            f"-o {output}: {out.suffix} cannot be written; --format lists those that can. "
            "For a folder of that name, end it with a slash"
        )
    elif out.exists() and not is_folder:
        raise UsageError(f"-o must be a folder, or end in an image's extension, not {output}")
    else:
        pairs = [(source, out / _renamed(place, name), name) for source, place in places.values()]
    given_paths = set(map(Path, inputs))
    tasks = [
        Task(s, o, f, o.with_name(o.name + ".preview.png") if preview else None, s in given_paths)
        for s, o, f in pairs
    ]
    _check(tasks, overwrite)
    _check_nesting(tasks)
    return tasks


def _renamed(place: Path, name: str | None) -> Path:
    if name is None or name == format_by_suffix(place):
        return place
    return place.with_suffix(FORMATS[name].suffixes[0])


def _check(tasks: list[Task], overwrite: bool) -> None:
    sources, writers = {_identity(task.source): task for task in tasks}, dict[object, Task]()
    for task in tasks:
        for path in filter(None, (task.output, task.preview)):
            key = _identity(path)
            if writers.setdefault(key, task) is not task:
                raise UsageError(
                    f"{writers[key].source} and {task.source} would both become {path}"
                )
            if key in sources and (sources[key] is not task or path is task.preview):
                raise UsageError(f"{task.source} would replace the input {path}")
            if key in sources and not overwrite:
                raise UsageError(f"{path} would replace its input; --overwrite allows that")
            if path.is_dir() and not _is_image(path):
                raise UsageError(f"{task.source} would replace the folder {path}")


def _check_nesting(tasks: list[Task]) -> None:
    """A store is replaced whole, so no output may hold an input or lie within one."""
    inputs = {place: task.source for task in tasks for place in _places(task.source)}
    holders = {folder: source for place, source in inputs.items() for folder in place.parents}
    for task in tasks:
        for path in filter(None, (task.output, task.preview)):
            for place in _places(path):
                if place in holders:
                    raise UsageError(
                        f"{path} holds the input {holders[place]}, and would replace it"
                    )
                for folder in inputs.keys() & set(place.parents):
                    raise UsageError(f"{path} would lie within the input {inputs[folder]}")


def _places(path: Path) -> set[Path]:
    """Where it lies: as it is named, with its folders' links followed, and with its own too."""
    named = Path(os.path.abspath(path))
    return {named, named.parent.resolve() / named.name, path.resolve()}
