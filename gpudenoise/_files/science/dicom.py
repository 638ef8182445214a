"""DICOM, through pydicom. Pixels are taken as they are stored, so the rescaling holds."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.kinds import Sliceable
from ..disk import Workspace
from ..picture import FileError, Picture, Placement
from ..whole import Opened, in_memory, library


def open_(path: Path, space: Workspace) -> Opened:
    pydicom = library("pydicom", "dicom")
    dataset = pydicom.dcmread(path)
    if "PixelData" not in dataset or dataset.get("Modality") in ("SEG", "RTDOSE"):
        raise FileError("it holds no image of integers")
    if dataset.PhotometricInterpretation == "PALETTE COLOR" or dataset.BitsAllocated == 1:
        raise FileError("a DICOM image with a palette, or of one bit, is not supported")
    if "PixelPaddingRangeLimit" in dataset:
        raise FileError("a range of padding values is not supported")
    space.admit(dataset.Rows * dataset.Columns * int(dataset.get("NumberOfFrames") or 1))
    pixels, bits, is_colour = dataset.pixel_array, dataset.BitsStored, dataset.SamplesPerPixel == 3
    is_signed = pixels.dtype.kind == "i"

    def save(cleaned: list[Sliceable], target: Path) -> list[str]:
        was_compressed = dataset.file_meta.TransferSyntaxUID.is_compressed
        _set_pixels(pydicom, dataset, in_memory(cleaned[0]))
        _mark_as_derived(pydicom, dataset, space.recipe)
        dataset.save_as(target)
        return ["it is no longer compressed"] if was_compressed else []

    padding = dataset.get("PixelPaddingValue")
    picture = Picture(
        pixels,
        channel_axis=-1 if is_colour else None,
        floor=-(2 ** (bits - 1)) if is_signed else None,
        ceiling=2 ** (bits - is_signed) - 1,
        nodata=None if padding is None else np.array(padding).astype(pixels.dtype).item(),
        scaling=(
            float(dataset.get("RescaleSlope") or 1),
            float(dataset.get("RescaleIntercept") or 0),
        ),
        uncarried=("its DICOM tags were not carried over",),
        placement=_placement(dataset),
    )
    return Opened([picture], save)


def _placement(dataset: Any) -> Placement:
    corner, axes = dataset.get("ImagePositionPatient"), dataset.get("ImageOrientationPatient")
    position = float(dataset.get("SliceLocation") or 0)
    if np.size(corner) == 3 and np.size(axes) == 6:
        normal = np.cross(*np.array(axes, float).reshape(2, 3))
        position = float(np.array(corner, float) @ normal)
    number = int(dataset.get("InstanceNumber") or 0)
    return Placement(dataset.get("SeriesInstanceUID") or None, round(position, 4), number)


def _set_pixels(pydicom: Any, dataset: Any, pixels: Any) -> None:
    """Uncompressed, with colours interleaved and as RGB."""
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax.is_compressed:
        syntax = dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
        for offsets in "ExtendedOffsetTable", "ExtendedOffsetTableLengths":
            dataset.pop(offsets, None)
    data = pixels.astype(
        pixels.dtype.newbyteorder("<" if syntax.is_little_endian else ">")
    ).tobytes()
    dataset.add_new("PixelData", "OW" if pixels.itemsize > 1 else "OB", data + bytes(len(data) % 2))
    if dataset.SamplesPerPixel == 3:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0
    for name, value in ("Smallest", pixels.min()), ("Largest", pixels.max()):
        if f"{name}ImagePixelValue" in dataset:
            dataset[f"{name}ImagePixelValue"].value = int(value)


def _mark_as_derived(pydicom: Any, dataset: Any, recipe: str) -> None:
    """The slices of one series, denoised in one way, get one new series, in whatever run."""
    kinds = dataset.get("ImageType") or []
    dataset.ImageType = ["DERIVED", "SECONDARY", *([] if isinstance(kinds, str) else kinds[2:])]
    earlier = dataset.get("DerivationDescription")
    dataset.DerivationDescription = f"{earlier}; denoised"[-1024:] if earlier else "denoised"
    series = str(dataset.get("SeriesInstanceUID"))
    dataset.SeriesInstanceUID = pydicom.uid.generate_uid(entropy_srcs=[series, recipe])
    dataset.SOPInstanceUID = pydicom.uid.generate_uid()
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
