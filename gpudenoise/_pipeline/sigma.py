"""The caller's `sigma`: a table of levels, or a map."""

from typing import NamedTuple

import numpy as np

from .._backends.protocol import Array
from .arrays import array_module, to_module, unwrapped
from .layout import Layout


class Sigma(NamedTuple):
    table: Array | None = None  # float64 (*batch, channels), on the host
    map: Array | None = None  # (*batch, *space), wherever it was given


def checked_sigma(sigma: object, layout: Layout, maps: bool) -> Sigma:
    if sigma is None:
        return Sigma()
    table, per_image = (*layout.batch, layout.channels), layout.channel_axis is None
    if per_image:
        shapes = {layout.batch: "one per image"}
    else:
        shapes = {table: "one per image and channel", table[-1:]: "one per channel"}
    pixels = (*layout.batch, *layout.space)
    map_shapes = dict.fromkeys((layout.space[-2:], layout.space, pixels) if maps else (), "a map")
    allowed = "sigma must be None or a number" + "".join(
        f" or {what} (shape {shape})" for shape, what in (shapes | map_shapes).items() if shape
    )
    values = unwrapped(sigma)
    xp = array_module(values)
    try:
        values = xp.asarray(values)
    except ValueError as error:
        raise ValueError(f"{allowed}, not {sigma!r}") from error
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{allowed}, not {sigma!r}")
    if per_image and values.shape == table and values.shape not in map_shapes:
        values = values[..., 0]  # one per channel, of one channel
    if values.shape not in ((), *shapes, *map_shapes):
        hint = "" if maps or len(values.shape) < 2 else "; this call takes no map"
        raise ValueError(f"{allowed}, not of shape {values.shape}{hint}")
    if values.size and not 0 <= float(values.min()) <= float(values.max()) < np.inf:
        raise ValueError(
            "sigma must be finite and at least 0" + ("" if values.ndim else f", not {sigma}")
        )
    if values.shape not in ((), *shapes):
        return Sigma(map=xp.broadcast_to(values, pixels))
    values = to_module(values, np).astype(np.float64)
    return Sigma(table=np.broadcast_to(values[..., None] if per_image else values, table))
