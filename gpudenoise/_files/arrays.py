"""Plain arrays: .npy and Zarr."""

import math
import shutil
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from .disk import DiskArray, Workspace, copy_into
from .picture import Cleaner, FileError, Picture

ZARR_MARKS = "zarr.json", ".zarray", ".zgroup"
# Attributes of the CF conventions, and of AnnData's tables.
_NAMING_HELPERS = "coordinates", "bounds", "climatology", "cell_measures", "formula_terms"
_NOT_AN_IMAGES = "flag_values", "flag_masks", "flag_meanings", "encoding-type"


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
    """A store's arrays, without its coordinates, bounds, flags, labels and tables."""
    import zarr

    root = zarr.open(path, mode=mode)
    if isinstance(root, zarr.Array):
        return {"": root}
    nodes = dict(sorted(root.members(max_depth=None)))
    arrays = {name: node for name, node in nodes.items() if isinstance(node, zarr.Array)}
    described = {"": root, **nodes}
    helpers = {name for path, node in described.items() for name in _helpers(path, node, arrays)}
    return {name: array for name, array in arrays.items() if _is_image(name, array, helpers)}


def _helpers(name: str, node: Any, arrays: dict[str, Any]) -> list[str]:
    """The arrays that this node names as its coordinates, its bounds and the like."""
    folder = PurePosixPath(name).parent if name in arrays else PurePosixPath(name)
    words = " ".join(str(node.attrs.get(key, "")) for key in _NAMING_HELPERS).split()
    return [str(folder / word) for word in words]


def _is_image(name: str, array: Any, helpers: set[str]) -> bool:
    if array.ndim < 2 or array.dtype.kind not in "iuf" or name in helpers:
        return False
    if {"labels", "tables"} & set(name.split("/")) or name.endswith(("_bnds", "_bounds")):
        return False
    return not any(key in array.attrs for key in _NOT_AN_IMAGES)


def _picture(array: Any, space: Workspace) -> Picture:
    _checked(array.shape, array.dtype, space)
    nodata = array.attrs.get("_FillValue", array.attrs.get("missing_value"))
    if nodata is None and "_ARRAY_DIMENSIONS" in array.attrs and array.fill_value:
        nodata = array.fill_value.item()  # where xarray keeps it, in version 2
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
