"""What all denoisers share in their signatures: the options, their help, and the result's type."""

from collections.abc import Callable, Mapping
from typing import (
    Any,
    Concatenate,
    ParamSpec,
    Protocol,
    TypeAlias,
    TypedDict,
    TypeVar,
    cast,
    overload,
)

import numpy as np
from numpy.typing import NDArray

from .._arrays.axes import ChannelAxis
from .._tiling.cutting import TileOption
from .._tiling.progress import Progress


class Options(TypedDict, total=False):
    channel_axis: ChannelAxis
    backend: str
    threads: int | None
    tile: TileOption
    nodata: float | None
    dtype: Any
    out: "ImageLike | None"
    progress: Progress


class _LikeNumpy(Protocol):
    """NumPy's, CuPy's and Dask's arrays."""

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any, /) -> Any: ...


class _Labelled(Protocol):
    """xarray's."""

    @property
    def coords(self) -> Any: ...


class _Tensor(Protocol):
    """PyTorch's, told without importing it."""

    def requires_grad_(self) -> Any: ...


# An array of any kind that `as_image` knows. No type names them all.
ImageLike: TypeAlias = object
_Kept = TypeVar("_Kept", bound=_LikeNumpy | _Labelled | _Tensor)
_Rest = ParamSpec("_Rest")


class Denoiser(Protocol[_Rest]):
    """Tells a type checker that what goes in comes out, or NumPy for what is on a disk."""

    __name__: str

    @overload
    def __call__(
        self, image: np.memmap[Any, Any], *args: _Rest.args, **kwargs: _Rest.kwargs
    ) -> NDArray[Any]: ...
    @overload
    def __call__(  # type: ignore[overload-overlap]  # the last one takes anything
        self, image: _Kept, *args: _Rest.args, **kwargs: _Rest.kwargs
    ) -> _Kept: ...
    @overload
    def __call__(
        self, image: ImageLike, *args: _Rest.args, **kwargs: _Rest.kwargs
    ) -> NDArray[Any]: ...


_ARGUMENTS = """image : array
        NumPy (masked and memory-mapped too), CuPy, PyTorch, Dask, Zarr, xarray or astropy, of any
        integer or float dtype. Leading axes are a batch. NaN and infinity are missing data.
    sigma : float or array, optional
        The noise's standard deviation in the image's own units: a number, one per channel, or
        what `estimate_sigma` returns. None estimates it, and 0 returns a copy. `denoise`, `nlm`,
        `gnlm`, `bm3d` and `lichi` also take a map of the image's height and width."""

_STACKS = """video : bool
        The axis before height and width is time. Groups are gathered across frames, following
        motion, and the noise is fitted once for the whole clip.
    volume : bool
        That axis is depth. Patches are cubes, and groups are gathered across slices."""

_OPTIONS = """channel_axis : int, None or "auto"
        The axis of the channels; None if there is none. "auto" (the default) takes the last axis,
        if there are three or more and its length is at most 4. Three channels are colour.
    backend : {"auto", "cuda", "cpu", "numpy"}
        "auto" takes ``GPUDENOISE_BACKEND`` if that is set, and else the first that works.
    threads : int, optional
        Threads of the cpu backend; by default, all the cores that the process may use.
    tile : int, None or "auto"
        The side of the tiles, margins aside. "auto" fits them to the free memory, and None does
        not cut. A tile that runs out of memory is halved.
    nodata : number, optional
        The value that marks missing pixels. They come back as they are, and affect no others.
    dtype : dtype, optional
        The result's type, in the image's own units; by default, the image's. A float keeps the
        fractions of a count.
    out : array, optional
        Where to put the result. It has the result's shape and dtype, and may be `image`.
    progress : bool or callable
        True shows a bar. A callable gets the fraction done after each tile.

    Returns
    -------
    array
        Like `image` in shape, dtype and kind. Integers are rounded and saturated; floats are not
        clipped. A Zarr array or a memory map gives a NumPy array."""


def denoiser(function: Callable[Concatenate[Any, _Rest], Any]) -> Denoiser[_Rest]:
    """Gives it its type, and fills in its docstring where that has a name in braces."""
    function.__module__ = "gpudenoise"  # so that a pickle does not depend on where it lives
    if function.__doc__:
        # Python 3.13 and later take the indentation off docstrings.
        indent = "\n    " if "\n    {options}" in function.__doc__ else "\n"
        for mark, text in (
            ("{arguments}", _ARGUMENTS),
            ("{stacks}", _STACKS),
            ("{options}", _OPTIONS),
        ):
            function.__doc__ = function.__doc__.replace(mark, text.replace("\n    ", indent))
    return cast("Denoiser[_Rest]", function)


def check_option_names(options: Mapping[str, object]) -> None:
    known = Options.__annotations__
    for name in options:
        if name not in known:
            raise TypeError(
                f"unexpected keyword argument {name!r}; besides a method's own options there are "
                + ", ".join(known)
            )
