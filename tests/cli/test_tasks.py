"""What a run refuses before it starts, and what it never passes over in silence."""

import json
import os
from pathlib import Path

import pytest
import zarr
from PIL import Image, PngImagePlugin

from gpudenoise._cli import main

from .test_run import PIXELS, _in_a_folder, save  # noqa: F401


@pytest.mark.parametrize(
    ("given", "output"),
    [
        ("exp.zarr/raw", "exp.zarr"),
        ("link.zarr/raw", "exp.zarr"),
        ("exp.zarr/raw", "link.zarr"),
        ("exp.zarr", "exp.zarr/clean.zarr"),
        ("exp.zarr", "link.zarr/clean/"),
    ],
)
def test_an_output_may_not_hold_an_input_or_lie_in_one(capsys, given, output):
    zarr.create_group("exp.zarr").create_array("raw", data=PIXELS)
    os.symlink("exp.zarr", "link.zarr")
    assert main(["run", given, "-o", output, "--overwrite"]) == 2
    assert "the input" in capsys.readouterr().err
    assert sorted(os.listdir("exp.zarr")) == ["raw", "zarr.json"]


@pytest.mark.parametrize(("name", "code"), [("clean.heic", 2), ("clean.svs", 2), ("clean.dcm", 1)])
def test_an_images_name_never_becomes_a_folder(name, code):
    save("a.tif")
    assert main(["run", "a.tif", "-o", name]) == code
    assert os.listdir() == ["a.tif"]


def test_images_that_cannot_be_opened_are_counted_and_named(capsys):
    save("in/a.png", "in/b.gif")
    save("in/c.dng", kind="TIFF")
    assert main(["run", "in", "-o", "out/"]) == 0
    said = capsys.readouterr()
    assert said.out.strip() == "1 done, 2 skipped"
    assert "b.gif: skipped" in said.err
    assert "c.dng: skipped; a camera's raw file" in said.err
    assert main(["run", "in/b.gif", "-o", "out/"]) == 1


def test_sidecars_come_along():
    save("in/a.tif")
    for name in "a.TFW", "a.tif.aux.xml", "a.xmp":
        Path("in", name).write_text(name)
    assert main(["run", "in/a.tif", "-o", "b.png"]) == 0
    found = {name: Path(name).read_text() for name in ("b.pgw", "b.png.aux.xml", "b.xmp")}
    assert found == {"b.pgw": "a.TFW", "b.png.aux.xml": "a.tif.aux.xml", "b.xmp": "a.xmp"}


def test_what_is_left_out_is_noted(capsys):
    text = PngImagePlugin.PngInfo()
    text.add_text("Copyright", "a lab")
    Image.fromarray(PIXELS).save("a.png", pnginfo=text)
    Image.fromarray(PIXELS).save("b.jpg", comment="a lab")
    with Path("b.jpg").open("ab") as file:
        file.write(b"a video")
    assert main(["run", "a.png", "b.jpg", "-o", "out/", "--format", "tiff", "--json"]) == 0
    lines = map(json.loads, capsys.readouterr().out.splitlines())
    notes = {line["input"]: " ".join(line["notes"]) for line in lines}
    assert "tEXt" in notes["a.png"]
    assert "7 bytes after its end" in notes["b.jpg"]
    assert "comments" in notes["b.jpg"]
