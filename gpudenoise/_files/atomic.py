"""Outputs that appear whole or not at all."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def work_folder(output: Path) -> Path:
    """Hidden, beside the output. Its name is fixed, so the next run clears what a kill left."""
    return output.with_name(
        ".gpudenoise-" + hashlib.sha256(os.fsencode(output.name)).hexdigest()[:16]
    )


@contextmanager
def atomically(output: Path, overwrite: bool) -> Iterator[Path]:
    """Yields a path to write a file or a folder to, which takes the output's name on success."""
    folder = work_folder(output)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    partial = folder / uuid.uuid4().hex
    try:
        yield partial
        for path in partial.rglob("*") if partial.is_dir() else [partial]:
            if path.is_file():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
        if os.path.lexists(output) and not overwrite:
            raise FileExistsError(f"{output} appeared meanwhile")
        if partial.is_dir() and output.is_dir():  # a rename cannot replace a full folder
            output.rename(folder / "replaced")
        os.replace(partial, output)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
