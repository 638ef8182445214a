"""Each name and keyword that the stand-in offers exists in CuPy, which imports with no GPU."""

import inspect
import operator

import pytest

from ..emulator import cupy as stand_in

cupy = pytest.importorskip("cupy")

OTHERS = {
    "RawKernel": ("options",),
    "cuda.Stream": ("non_blocking",),
    "ndarray.get": ("stream", "out", "blocking"),
    "ndarray.set": ("stream",),
    **dict.fromkeys(("asarray", "empty", "from_dlpack", "ndarray.device", "__version__"), ()),
    **{f"cuda.{name}": () for name in vars(stand_in.cuda) if name != "Stream"},
    **{f"cuda.runtime.{name}": () for name in vars(stand_in.cuda.runtime)},
    **{f"cuda.MemoryPool.{name}": () for name in vars(stand_in.get_default_memory_pool())},
    **{f"cuda.Stream.{name}": () for name in ("synchronize", "__enter__", "__exit__")},
    **{f"cuda.{name}": () for name in ("Event.record", "Event.synchronize", "Device.__enter__")},
    "get_default_memory_pool": (),
}
MEMBERS = {**stand_in.METHODS, **dict.fromkeys((*stand_in.ATTRIBUTES, *stand_in.OPERATORS), ())}
SURFACE = {**stand_in.FUNCTIONS, **OTHERS, **{f"ndarray.{n}": k for n, k in MEMBERS.items()}}


def keywords_of(function):
    if isinstance(function, cupy.ufunc):
        return "out"
    try:
        text = str(inspect.signature(function))
    except ValueError:
        text = "**"
    return function.__doc__ if "**" in text else text  # Cython's own


@pytest.mark.parametrize("name", SURFACE)
def test_cupy_has(name):
    found = operator.attrgetter(name)(cupy)
    assert all(keyword in keywords_of(found) for keyword in SURFACE[name])
