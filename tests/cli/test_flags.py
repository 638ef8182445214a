"""The flags for what only some pictures need, and warnings as notes."""

import json

import numpy as np
import pytest
import tifffile
from PIL import Image

import gpudenoise as gd
from gpudenoise._cli import main

from ..methods.test_safeguards import CAT, mosaic_of
from ..support import noisy_picture, picture


@pytest.fixture
def run(tmp_path, capsys):
    def cleaned(pixels, *flags, suffix=".npy"):
        source, output = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
        save, load = {
            ".npy": (np.save, np.load),
            ".tif": (tifffile.imwrite, tifffile.imread),
            ".png": (
                lambda path, x: Image.fromarray(x).save(path),
                lambda p: np.array(Image.open(p)),
            ),
        }[suffix]
        save(source, pixels)
        main(["run", str(source), "-o", str(output), "--overwrite", "--json", *flags])
        said = json.loads(capsys.readouterr().out)
        return load(output) if said["status"] == "done" else None, said

    return cleaned


@pytest.mark.parametrize("suffix", [".npy", ".tif"])
def test_dtype_and_the_note_that_asks_for_it(run, suffix):
    counts = np.random.default_rng(0).poisson(picture(96, 96) / 300).astype(np.uint16)
    assert "--dtype float32" in run(counts, suffix=suffix)[1]["notes"][0]
    clean, _ = run(counts, "--dtype", "float32", suffix=suffix)
    np.testing.assert_array_equal(clean, gd.denoise(counts, dtype="f4"), strict=True)


def test_a_dtype_that_the_file_cannot_hold_fails_it(run):
    gray, rgba = (noisy_picture(channels=count).astype(np.uint8) for count in (None, 4))
    assert "float32" in run(gray, "--dtype", "float32", suffix=".png")[1]["error"]
    assert "alpha" in run(rgba, "--dtype", "uint16", suffix=".png")[1]["error"]
    assert run(rgba, "--dtype", "uint8", suffix=".png")[1]["status"] == "done"


def test_channel_axis_and_the_note_that_asks_for_it(run, tmp_path, capsys):
    cube = noisy_picture(channels=6)
    assert "--channel-axis -1" in run(cube)[1]["notes"][0]
    clean, said = run(cube, "--channel-axis", "-1")
    np.testing.assert_array_equal(clean, gd.denoise(cube, channel_axis=-1))
    assert not said["notes"]
    assert main(["estimate", str(tmp_path / "in.npy"), "--channel-axis", "-1", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["sigma"]) == 6


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--mosaic", "no"], {"mosaic": False}),
        (["--mosaic"], {}),
        (["--outliers"], {"outliers": True}),
    ],
)
def test_mosaic_and_outliers(run, flags, options):
    raw = np.random.default_rng(0).poisson(mosaic_of(CAT[:96, :96])).astype(np.uint16)
    raw[9, 9] = 9000
    np.testing.assert_array_equal(run(raw, *flags)[0], gd.denoise(raw, **options))
    assert main(["run", "in.npy", "-o", "out.npy", "--method", "nlm", *flags]) == 2
