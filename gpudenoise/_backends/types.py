"""The types of arrays, for the type checker."""

from types import ModuleType
from typing import Any, TypeAlias

from numpy.typing import NDArray

# A NumPy or a CuPy array. CuPy ships no types and follows NumPy's interface, so its arrays are
# checked as NumPy's.
Array: TypeAlias = NDArray[Any]

# `numpy` or `cupy`; by custom, a variable that holds either is called `xp`.
ArrayModule: TypeAlias = ModuleType
