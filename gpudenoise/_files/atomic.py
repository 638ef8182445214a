"""Outputs that appear whole or not at all, however many runs want to write them.

Beside each output is a hidden folder, with a work folder in it for each run. A run holds a lock on
a file in its own. The system drops that lock when the run dies, so others know to clear up.
"""

import hashlib
import os
import shutil
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from .picture import FileError

_LOCK, _PARTIAL, _REPLACED = "lock", "partial", "replaced"
_BUSY = "another run is writing its output"

_publishing = threading.Lock()
_own_folders: set[Path] = set()


def _hidden_folder(output: Path) -> Path:
    name = hashlib.sha256(os.fsencode(output.name)).hexdigest()[:16]
    return output.with_name(f".gpudenoise-{name}")


@contextmanager
def atomically(output: Path, overwrite: bool) -> Iterator[Path]:
    """Yields a path to write a file or a folder to, which takes the output's name on success."""
    with _work_folder(output) as folder:
        partial = folder / _PARTIAL
        yield partial
        for path in partial.rglob("*") if partial.is_dir() else [partial]:
            if path.is_file():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
        with _publishing:
            if folder not in _own_folders:
                raise FileError("the run was stopped")
            if os.path.lexists(output) and not overwrite:
                raise FileExistsError(f"{output} appeared meanwhile")
            _copy_permissions(output, partial)
            if partial.is_dir() and output.is_dir():  # a rename cannot replace a full folder
                output.rename(folder / _REPLACED)
            os.replace(partial, output)


def clear_dead_runs(output: Path, own: Path | None = None) -> bool:
    """Returns whether another run is still at work on this output."""
    hidden, is_busy = _hidden_folder(output), False
    try:
        folders = [path for path in hidden.iterdir() if path != own]
    except (FileNotFoundError, NotADirectoryError):
        return False
    for folder in folders:
        if not folder.is_dir():  # an earlier release wrote straight into the hidden folder
            folder.unlink(missing_ok=True)
            continue
        try:
            with FileLock(folder / _LOCK, timeout=0):
                _clear(folder, output)
        except Timeout:
            is_busy = True
        except FileNotFoundError:  # it has just finished
            pass
        else:
            shutil.rmtree(folder, ignore_errors=True)  # Windows keeps a locked file
    with suppress(OSError):
        hidden.rmdir()
    return is_busy


def abandon_all() -> None:
    """For a process that is stopping while its threads still work. They will publish nothing."""
    with _publishing:
        while _own_folders:
            folder = _own_folders.pop()
            shutil.rmtree(folder / _PARTIAL, ignore_errors=True)
            if not (folder / _REPLACED).exists():
                shutil.rmtree(folder, ignore_errors=True)
                with suppress(OSError):
                    folder.parent.rmdir()


@contextmanager
def _work_folder(output: Path) -> Iterator[Path]:
    """Each run shows itself before it looks for others, so two can never both go on."""
    folder = _hidden_folder(output) / uuid.uuid4().hex
    try:
        folder.mkdir(mode=0o700, parents=True)  # the picture may be private
        _own_folders.add(folder)
        with FileLock(folder / _LOCK, timeout=0):
            if clear_dead_runs(output, own=folder) or not (folder / _LOCK).exists():
                raise FileError(_BUSY)
            try:
                yield folder
            finally:
                _clear(folder, output)
    except Timeout as error:  # another run took this folder for a dead one's
        raise FileError(_BUSY) from error
    finally:
        _own_folders.discard(folder)
        if not (folder / _REPLACED).exists():
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            folder.parent.rmdir()


def _clear(folder: Path, output: Path) -> None:
    """If its run was stopped between the two renames, what it had moved aside is put back."""
    if (folder / _REPLACED).exists() and not os.path.lexists(output):
        (folder / _REPLACED).rename(output)
    shutil.rmtree(folder, ignore_errors=True)


def _copy_permissions(old: Path, new: Path) -> None:
    """To each file that takes another's place. A new file in a store is behind the store's own."""
    for path in [*new.rglob("*"), new] if new.is_dir() else [new]:
        twin = old / path.relative_to(new)
        if twin.exists() and twin.is_dir() == path.is_dir():
            was = twin.stat()
            for owner in was.st_uid, -1:  # only root may give a file away
                with suppress(OSError, AttributeError):
                    os.chown(path, owner, was.st_gid)
            shutil.copymode(twin, path)
