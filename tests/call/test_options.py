"""A type checker is told that what goes in comes out."""

import re
from pathlib import Path

import pytest

mypy = pytest.importorskip("mypy.api")

PROGRAM = """
from typing import Any
import numpy as np
from numpy.typing import NDArray
import gpudenoise as gd

class Tensor:
    def requires_grad_(self) -> "Tensor": ...

array: NDArray[np.uint8]
mapped: np.memmap[tuple[int, int], np.dtype[np.uint8]]
reveal_type(gd.denoise(array))
reveal_type(gd.bm3d(Tensor(), 5, profile="fast", tile=None))
reveal_type(gd.nlm(mapped))
reveal_type(gd.nlm([[1.0, 2.0]]))
gd.gnlm(array, first_patch_size="five")
gd.bm3d(array, tiles=5)
"""


@pytest.mark.slow
def test_result_types_and_wrong_options(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    said, _, _ = mypy.run(["--config-file=", "--follow-imports=silent", "-c", PROGRAM])
    array, tensor, mapped, nested = re.findall(r'Revealed type is "(.*)"', said)
    assert re.match(r"numpy\.ndarray\[.*(uint8|_8Bit)", array)
    assert tensor.endswith("Tensor")
    assert mapped.startswith("numpy.ndarray")
    assert nested.startswith("numpy.ndarray")
    assert set(re.findall(r"<string>:(\d+): error", said)) >= {"16", "17"}
