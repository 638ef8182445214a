"""A writer that goes wrong fails its file, and leaves what was there."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile

from gpudenoise._cli import main
from gpudenoise._files import formats
from gpudenoise._files.tiff import segments

from ..support import noisy_picture

FAULTS = {
    "upside down": lambda pixels: pixels[::-1],
    "darker": lambda pixels: pixels - np.uint8(20),
    "cropped": lambda pixels: pixels[:-1],
}


def assert_fails(source, output, capsys):
    output.write_text("precious")
    assert main(["run", str(source), "-o", str(output), "--sigma", "0", "--overwrite"]) == 1
    assert "did not read back" in capsys.readouterr().err
    assert output.read_text() == "precious"


@pytest.mark.parametrize("side", [40, 700])
@pytest.mark.parametrize(
    ("name", "fault"),
    [*((name, fault) for name in ("png", "tiff", "npy") for fault in FAULTS), ("jpeg", "darker")],
)
def test_in_a_conversion(tmp_path, monkeypatch, capsys, name, fault, side):
    np.save(source := tmp_path / "a.npy", noisy_picture(side, side).astype(np.uint8))
    right = formats.FORMATS[name]

    def write(picture, path):
        right.write(replace(picture, pixels=FAULTS[fault](picture.pixels)), path)

    monkeypatch.setitem(formats.FORMATS, name, right._replace(write=write))
    assert_fails(source, tmp_path / f"b{right.suffixes[0]}", capsys)


def test_in_a_tiffs_segments(tmp_path, monkeypatch, capsys):
    tifffile.imwrite(
        source := tmp_path / "a.tif", noisy_picture(), tile=(16, 16), compression="lzw"
    )
    right = segments._encoded
    monkeypatch.setattr(segments, "_encoded", lambda *given: iter(list(right(*given))[::-1]))
    assert_fails(source, tmp_path / "b.tif", capsys)
