import re

import pytest
from PIL import Image

import gpudenoise as gd
from gpudenoise._cli import main


def test_demo(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path / "demo.png")]) == 0
    said = capsys.readouterr().out
    before, after = map(float, re.findall(r"([\d.]+) dB", said))
    assert after > before + 10
    assert f"backend  {gd.available_backends()[0]}" in said
    with Image.open(tmp_path / "demo.png") as picture:
        assert picture.size == (1024, 512)


@pytest.mark.parametrize("name", ["missing/demo.png", "demo.unknown"])
def test_demo_refuses_a_bad_path_in_one_line(tmp_path, capsys, name):
    assert main(["demo", "-o", str(tmp_path / name)]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 1
