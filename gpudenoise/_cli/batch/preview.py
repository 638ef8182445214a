"""A picture of before, after and what was removed."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ..._arrays.kinds import Sliceable
from ..._backends.types import Array
from ..._files.picture import Picture

_SIDE = 512
_CAPTION = 16


def middle_of(picture: Picture, pixels: Sliceable) -> Array:
    """Of the middle image, at full size: float (H, W, 3), with NaN where it is missing."""
    axes = picture.axes
    box = (range(1), *(range(n)[max(n - _SIDE, 0) // 2 :][:_SIDE] for n in axes.space))
    planes = axes.read(pixels, [tuple(n // 2 for n in axes.batch)], box)[0]
    shown = planes[[0, 1, 2] if axes.channels - picture.alphas >= 3 else [0, 0, 0]]
    with np.errstate(over="ignore"):
        known = np.isfinite(shown)
        if picture.nodata is not None:
            known &= shown != picture.nodata
    floats = np.moveaxis(np.where(known, shown.astype(float), np.nan), 0, -1)
    return -floats if picture.cmyk or picture.inverted else floats


def write_preview(before: Array, after: Array, path: Path) -> None:
    known = before[np.isfinite(before)]
    low, high = np.quantile(known, [0.001, 0.999]) if known.size else (0, 1)
    removed = np.nan_to_num(before - after)
    panels = [np.nan_to_num((image - low) / ((high - low) or 1)) for image in (before, after)]
    panels.append(0.5 + removed / (8 * removed.std() or 1))
    pixels = (255 * np.hstack(panels).clip(0, 1)).round().astype(np.uint8)
    sheet = Image.fromarray(np.pad(pixels, ((_CAPTION, 0), (0, 0), (0, 0))))
    for i, text in enumerate(("before", "after", f"removed (RMS {removed.std():.3g}), magnified")):
        ImageDraw.Draw(sheet).text((i * before.shape[1] + 3, 2), text, "white")
    sheet.save(path, "PNG")
