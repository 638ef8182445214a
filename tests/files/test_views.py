"""A file's named axes decide what is a channel, and what is depth."""

import json

import numpy as np
import pytest
import tifffile
import zarr

import gpudenoise as gd
from gpudenoise._cli import main

from ..support import assert_close
from .test_formats import run

SIGMAS = 5, 20, 60
STACK = (
    np.random.default_rng(0).normal(500, np.reshape(SIGMAS, (3, 1, 1)), (4, 3, 24, 28)).astype("f4")
)


def imagej(path, **options):
    tifffile.imwrite(
        path := path / "a.tif", STACK, imagej=True, metadata={"axes": "ZCYX"}, **options
    )
    return path, tifffile.imread


def ome(path):
    with tifffile.TiffWriter(path := path / "a.tif", ome=True) as tiff:
        for pixels in STACK[::-1], STACK:
            tiff.write(
                pixels, photometric="minisblack", compression="zlib", metadata={"axes": "ZCYX"}
            )
    return path, lambda output: tifffile.imread(output, series=1)


def ome_zarr(path):
    scales = [{"axes": [{"name": name} for name in "czyx"], "datasets": [{"path": "0"}]}]
    group = zarr.create_group(path := path / "a.zarr", attributes={"ome": {"multiscales": scales}})
    group.create_array("0", data=STACK.swapaxes(0, 1))
    return path, lambda output: zarr.open(output / "0")[:].swapaxes(0, 1)


def with_depth_last(path):
    pixels, names = STACK.transpose(2, 3, 1, 0), ["y", "x", "band", "depth"]
    zarr.create_array(path := path / "a.zarr", data=pixels, dimension_names=names)
    return path, lambda output: zarr.open(output)[:].transpose(3, 2, 0, 1)


FILES = [imagej, lambda path: imagej(path, truncate=True), ome, ome_zarr, with_depth_last]


@pytest.mark.parametrize("make", FILES)
def test_each_channel_is_a_volume_with_its_own_sigma(tmp_path, make):
    source, read = make(tmp_path)
    clean = read(run(source, "--volume", "--sigma", "5,20,60"))
    for c, sigma in enumerate(SIGMAS):
        assert_close(clean[:, c], gd.denoise(STACK[:, c], sigma, volume=True), 0)


@pytest.mark.parametrize("make", [imagej, ome_zarr, with_depth_last])
def test_a_model_has_the_channels_and_serves_a_run(tmp_path, capsys, make):
    source, read = make(tmp_path)
    assert main(["estimate", str(source), "--json"]) == 0
    (model := tmp_path / "model.json").write_text(
        said := capsys.readouterr().out, encoding="utf-16"
    )
    assert json.loads(said)["sigma"] == pytest.approx(SIGMAS, rel=0.15)
    assert (read(run(source, "--noise", model)).std(axis=(0, 2, 3)) < np.divide(SIGMAS, 3)).all()


def test_a_conversion_keeps_the_axes(tmp_path):
    assert_close(np.load(run(imagej(tmp_path)[0], "--sigma", 0, name="b.npy")), STACK, 0)


def test_every_plane_behind_a_single_page_is_denoised(tmp_path):
    tifffile.imwrite(
        source := tmp_path / "a.tif", STACK[:, 1], truncate=True, photometric="minisblack"
    )
    assert_close(tifffile.imread(run(source, "--sigma", 20)), gd.denoise(STACK[:, 1], 20), 0)


def test_what_describes_an_image_is_copied(tmp_path):
    group, plane = zarr.create_group(source := tmp_path / "a.zarr"), STACK[0, 0]
    attributes = {
        "sst": {"coordinates": "where", "missing_value": float(plane[0, 0])},
        **{"where": {}, "time_bnds": {}, "tables/X": {}, "qa": {"flag_masks": [1, 2]}},
    }
    for name, own in attributes.items():
        group.create_array(name, data=plane, attributes=own)
    clean = zarr.open_group(run(source, "--sigma", 5), mode="r")
    assert [name for name in attributes if (clean[name][:] != plane).any()] == ["sst"]
    assert clean["sst"][0, 0] == plane[0, 0]
