"""Plain arrays: .npy and Zarr."""

import math
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from .disk import DiskArray, Workspace, copy_into
from .picture import Cleaner, FileError, Picture, channel_axis_of

ZARR_MARKS = "zarr.json", ".zarray", ".zgroup"
_LETTERS = {
    **dict.fromkeys(("t", "time"), "T"),
    **dict.fromkeys(("z", "depth", "level"), "Z"),
    **dict.fromkeys(("c", "channel", "band"), "C"),
    **dict.fromkeys(("y", "lat", "latitude"), "Y"),
    **dict.fromkeys(("x", "lon", "longitude"), "X"),
}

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


def _picture(array: Any, space: Workspace, names: str | None) -> Picture:
    _checked(array.shape, array.dtype, space)
    nodata = array.attrs.get("_FillValue", array.attrs.get("missing_value"))
    if nodata is None and "_ARRAY_DIMENSIONS" in array.attrs and array.fill_value:
        nodata = array.fill_value.item()  # where xarray keeps it, in version 2
    return Picture(
        array,
        channel_axis_of(names) if names else space.channel_axis,
        names,
        nodata=nodata if isinstance(nodata, int | float) else None,
    )


def read_zarr(path: Path, space: Workspace) -> Picture:
    pictures = list(images_of_zarr(path, space))
    if not pictures:
        raise FileError("it holds no image")
    return replace(pictures[0], partial=len(pictures) > 1)


def images_of_zarr(path: Path, space: Workspace) -> Iterator[Picture]:
    for name, array in _images(path, "r").items():
        yield _picture(array, space, _axis_names(path, name, array))


def _axis_names(root: Path, name: str, array: Any) -> str | None:
    """From the array's own dimensions, or else from the OME-Zarr image that it is a level of."""
    import zarr

    words = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if not words and name:
        attributes: Any = dict(zarr.open_group(root / PurePosixPath(name).parent, mode="r").attrs)
        scales = attributes.get("ome", attributes).get("multiscales") or [{"axes": ()}]
        words = [
            axis["name"] if isinstance(axis, dict) else axis
            for axis in scales[0].get("axes", "tczyx")
        ]
    names = "".join(_LETTERS.get(str(word).lower(), "Q") for word in words or ())
    if (
        len(names) != array.ndim
        or (names.count("Y"), names.count("X")) != (1, 1)
        or names.count("C") > 1
    ):
        return None
    return names.replace("C", "S") if names.endswith("C") and array.shape[-1] == 3 else names


def rewrite_zarr(source: Path, target: Path, space: Workspace, clean: Cleaner) -> list[str]:
    pictures = list(images_of_zarr(source, space))
    if not pictures or pictures[0].pixels.dtype == bool:
        raise FileError("it holds no image")
    shutil.copytree(source, target, copy_function=shutil.copyfile)
    for folder in target, *(path for path in target.rglob("*") if path.is_dir()):
        folder.chmod(folder.stat().st_mode | 0o700)
    for picture, array in zip(pictures, _images(target, "r+").values(), strict=True):
        clean(picture, array)
    return []


def write_zarr(picture: Picture, path: Path) -> None:
    import zarr

    copy_into(
        zarr.create_array(path, shape=picture.pixels.shape, dtype=picture.pixels.dtype),
        picture.pixels,
    )
