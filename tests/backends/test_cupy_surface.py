"""Each name and keyword that the stand-in offers exists in CuPy, which imports with no GPU."""

import inspect
import operator

import pytest

from ..emulator import cupy as stand_in

cupy = pytest.importorskip("cupy")

OTHERS = {
    "asarray": (),
    "empty": (),
    "RawKernel": ("options",),
    "cuda.runtime.getDeviceCount": (),
    "cuda.get_current_stream": (),
    "cuda.Stream.synchronize": (),
    "cuda.Device.__enter__": (),
    "ndarray.get": (),
    "ndarray.device": (),
    "__version__": (),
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
    return function.__doc__.partition("\n")[0] if "**" in text else text  # Cython's own


@pytest.mark.parametrize("name", SURFACE)
def test_cupy_has(name):
    found = operator.attrgetter(name)(cupy)
    assert all(keyword in keywords_of(found) for keyword in SURFACE[name])
