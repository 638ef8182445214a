"""The caller's `sigma`: a number, a table of them, or a map."""

import numpy as np

from .._arrays.axes import Axes
from .._arrays.kinds import Sliceable, array_module, beside, on_device_of, to_host, unwrapped
from .._backends.types import Array


def checked_sigma(
    sigma: object, image: Sliceable, axes: Axes, takes_maps: bool
) -> tuple[Array | None, Array | None]:
    """As a table (*batch, channels) on the host, or as a map (*batch, *space); or neither."""
    if sigma is None:
        return None, None
    table_shape, map_shape = (*axes.batch, axes.channels), (*axes.batch, *axes.space)
    has_channels = axes.channel_axis is not None
    if has_channels:
        tables = {table_shape: "one per image and channel", (axes.channels,): "one per channel"}
    else:
        tables = {axes.batch: "one per image"}
    maps = dict.fromkeys([axes.space[-2:], axes.space, map_shape], "a map") if takes_maps else {}
    allowed = "sigma must be None or a number" + "".join(
        f" or {what} (shape {shape})" for shape, what in (tables | maps).items() if shape
    )

    values = _as_numbers(beside(unwrapped(sigma), image), allowed)
    if not has_channels and values.shape == table_shape and values.shape not in maps:
        values = values[..., 0]  # one per channel, of one channel
    if values.shape == () or values.shape in tables:
        table = to_host(values).astype(np.float64)
        _check_range(table)
        return np.broadcast_to(table if has_channels else table[..., None], table_shape), None
    if values.shape in maps:
        with on_device_of(values):
            _check_range(values)
            return None, array_module(values).broadcast_to(values, map_shape)
    hint = "" if takes_maps or values.ndim < 2 else "; this call takes no map"
    raise ValueError(f"{allowed}, not of shape {values.shape}{hint}")


def _as_numbers(sigma: object, allowed: str) -> Array:
    try:
        with on_device_of(sigma):
            values: Array = array_module(sigma).asarray(sigma)
    except ValueError as error:
        raise ValueError(f"{allowed}, not {sigma!r}") from error
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{allowed}, not {sigma!r}")
    return values


def _check_range(values: Array) -> None:
    if values.size and not 0 <= float(values.min()) <= float(values.max()) < np.inf:
        given = "" if values.ndim else f", not {float(values):g}"
        raise ValueError(f"sigma must be finite and at least 0{given}")
