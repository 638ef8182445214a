"""Plain arrays: .npy and Zarr."""

import math
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .disk import DiskArray, Workspace, copy_into
from .picture import Cleaner, FileError, Picture

ZARR_MARKS = "zarr.json", ".zarray", ".zgroup"


def _checked(shape: tuple[int, ...], dtype: np.dtype[Any], space: Workspace) -> None:
    if dtype.kind not in "biuf" or len(shape) < 2:
        raise FileError(f"it holds {dtype} of shape {shape}, which is no image")
    space.admit(math.prod(shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape))


def read_npy(path: Path, space: Workspace) -> Picture:
    """Only the header is parsed, so no pickle is ever loaded."""
    file, header = space.opened(path), np.lib.format
    old = header.read_magic(file) == (1, 0)
    shape, fortran, dtype = (header.read_array_header_1_0 if old else header.read_array_header_2_0)(
        file
    )
    _checked(shape, dtype, space)
    if path.stat().st_size < file.tell() + math.prod(shape) * dtype.itemsize:
        raise FileError("it is truncated")
    if fortran:
        return Picture(np.load(path, mmap_mode="r", allow_pickle=False), space.channel_axis)
    return Picture(DiskArray(file, file.tell(), shape, dtype), space.channel_axis)


def write_npy(picture: Picture, path: Path) -> None:
    shape, dtype = picture.pixels.shape, picture.pixels.dtype
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": dtype.str, "fortran_order": False, "shape": shape}
        )
        copy_into(DiskArray(file, file.tell(), shape, dtype), picture.pixels)


def _images(path: Path, mode: Any) -> dict[str, Any]:
    """A store's arrays, but for OME-Zarr's label images and for what is no image."""
    import zarr

    root = zarr.open(path, mode=mode)
    if isinstance(root, zarr.Array):
        return {"": root}
    return {
        name: node
        for name, node in sorted(root.members(max_depth=None))
        if isinstance(node, zarr.Array)
        and node.ndim > 1
        and node.dtype.kind in "iuf"
        and "labels" not in name.split("/")
    }


def _picture(array: Any, space: Workspace) -> Picture:
    _checked(array.shape, array.dtype, space)
    nodata = array.attrs.get("_FillValue")
    return Picture(
        array, space.channel_axis, nodata=nodata if isinstance(nodata, int | float) else None
    )


def read_zarr(path: Path, space: Workspace) -> Picture:
    first, *others = list(_images(path, "r").values()) or [None]
    if first is None:
        raise FileError("it holds no image")
    return replace(_picture(first, space), partial=bool(others))


def rewrite_zarr(source: Path, target: Path, space: Workspace, clean: Cleaner) -> list[str]:
    pictures = {name: _picture(array, space) for name, array in _images(source, "r").items()}
    if not pictures:
        raise FileError("it holds no image")
    shutil.copytree(source, target, copy_function=shutil.copyfile)
    for folder in target, *(path for path in target.rglob("*") if path.is_dir()):
        folder.chmod(folder.stat().st_mode | 0o700)
    for name, array in _images(target, "r+").items():
        if array.dtype != bool:
            clean(pictures[name], array)
    return []


def write_zarr(picture: Picture, path: Path) -> None:
    import zarr

    copy_into(
        zarr.create_array(path, shape=picture.pixels.shape, dtype=picture.pixels.dtype),
        picture.pixels,
    )
