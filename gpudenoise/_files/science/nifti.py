"""NIfTI. nibabel says where the voxels lie, and every other byte of the file is copied."""

import gzip
import math
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ..._arrays.kinds import Sliceable
from ..disk import DiskArray, Workspace, copy_into, is_gzip
from ..picture import FileError, Picture
from ..whole import Opened, library

_LABELS = 1002, 1003  # intent codes


def open_(path: Path, space: Workspace) -> Opened:
    nibabel = library("nibabel", "nifti")
    file: Any = space.enter_context(gzip.open(path)) if is_gzip(path) else space.opened(path)  # noqa: SIM115
    kind = nibabel.Nifti2Header if file.read(7)[4:] == b"n+2" else nibabel.Nifti1Header
    file.seek(0)
    header = kind.from_fileobj(file)
    shape, dtype = header.get_data_shape()[::-1], header.get_data_dtype()
    if dtype.kind not in "iuf" or len(shape) < 2 or header["intent_code"] in _LABELS:
        raise FileError("it holds labels, colours or complex numbers, and not intensities")
    space.admit(math.prod(shape))
    offset = header.get_data_offset()

    def save(cleaned: list[Sliceable], target: Path) -> list[str]:
        with tempfile.TemporaryFile(dir=target.parent) as plain:
            file.seek(0)
            shutil.copyfileobj(file, plain)
            copy_into(DiskArray(plain, offset, shape, dtype), cleaned[0])
            plain.seek(0)
            with gzip.open(target, "wb", 6) if is_gzip(path) else target.open("wb") as out:
                shutil.copyfileobj(plain, out)
        return []

    slope, intercept = header.get_slope_inter()
    picture = Picture(
        space.copy(DiskArray(file, offset, shape, dtype)),
        channel_axis=None,
        names="ZYX"[-len(shape) :].rjust(len(shape), "T"),
        scaling=(slope or 1, intercept or 0),
        uncarried=("its NIfTI header and affine were not carried over",),
    )
    return Opened([picture], save)
