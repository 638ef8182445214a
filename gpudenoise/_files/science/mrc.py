"""MRC, through mrcfile. The file is copied, and its pixels and their statistics are replaced."""

import math
import shutil
import warnings
from pathlib import Path

from ..._arrays.kinds import Sliceable
from ..disk import DiskArray, Workspace, copy_into
from ..picture import FileError, Picture
from ..whole import Opened, library


def open_(path: Path, space: Workspace) -> Opened:
    mrcfile = library("mrcfile", "mrc")
    # Many microscopes leave out the format's stamps, which mrcfile warns of.
    with (
        warnings.catch_warnings(action="ignore"),
        mrcfile.open(path, header_only=True, permissive=True) as mrc,
    ):
        header = mrc.header
        shape, dtype = (
            mrcfile.utils.data_shape_from_header(header),
            mrcfile.utils.data_dtype_from_header(header),
        )
        offset = header.nbytes + int(header.nsymbt)
    if dtype.kind not in "iuf":
        raise FileError("it holds complex numbers, and not an image")
    space.admit(math.prod(shape))

    def save(cleaned: list[Sliceable], target: Path) -> list[str]:
        shutil.copyfile(path, target)
        with target.open("r+b") as file:
            copy_into(DiskArray(file, offset, shape, dtype), cleaned[0])
        with (
            warnings.catch_warnings(action="ignore"),
            mrcfile.mmap(target, "r+", permissive=True) as out,
        ):
            out.update_header_stats()
        return []

    picture = Picture(
        DiskArray(space.opened(path), offset, shape, dtype),
        channel_axis=None,
        uncarried=("its MRC header was not carried over",),
    )
    return Opened([picture], save)
