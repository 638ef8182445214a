"""--video and --volume: the axes of a file, and files that make a stack together."""

import json
import os

import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image
from pydicom import uid

import gpudenoise as gd
from gpudenoise._cli import main

from ..support import assert_close, picture, with_noise

CLIP = with_noise(np.array([picture(24, 40 + t)[:, t:] for t in range(12)]), 10).astype(np.uint8)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("in")


def run(*flags, code=0):
    assert main(["run", "in", "-o", "out", *flags]) == code


def save_frames(frames, pattern):
    for number, frame in enumerate(frames, start=1):
        Image.fromarray(frame).save("in/" + pattern.format(number))


def load_frames(count, pattern):
    return np.array([Image.open("out/" + pattern.format(n + 1)) for n in range(count)])


def save_slice(name, pixels, series, z, number, slope=1):
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID = uid.CTImageStorage, series
    dataset.set_pixel_data(pixels.astype(np.uint16), "MONOCHROME2", 16)
    dataset.ImageOrientationPatient, dataset.ImagePositionPatient = [0, 1, 0, 0, 0, 1], [z, 5, 5]
    dataset.InstanceNumber, dataset.RescaleSlope, dataset.RescaleIntercept = number, slope, 0
    dataset.save_as(f"in/{name}.dcm", enforce_file_format=True)


def load_slices(names):
    return np.array([pydicom.dcmread(f"out/{name}.dcm").pixel_array for name in names])


@pytest.mark.parametrize(("flag", "axis"), [("video", 0), ("volume", 1)])
def test_the_axes_come_from_the_file(flag, axis):
    stack = np.stack([CLIP.reshape(3, 4, 24, 40), 255 - CLIP.reshape(3, 4, 24, 40)], axis=2)
    tifffile.imwrite("in/a.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    run(f"--{flag}", "--sigma", "10")
    expected = gd.denoise(np.moveaxis(stack, axis, 2), 10, **{flag: True})
    assert_close(tifffile.imread("out/a.tif"), np.moveaxis(expected, 2, axis), 0)


def test_without_a_flag_a_named_axis_gets_a_note(capsys):
    tifffile.imwrite("in/a.tif", CLIP, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("in/b.tif", CLIP, ome=True, metadata={"axes": "ZYX"})
    tifffile.imwrite("in/c.tif", CLIP)
    run("--json")
    records = map(json.loads, capsys.readouterr().out.splitlines())
    notes = {record["input"][-5]: " ".join(record["notes"]) for record in records}
    assert ("--video" in notes["a"], "--volume" in notes["b"], notes["c"]) == (True, True, "")
    assert_close(tifffile.imread("out/a.tif"), gd.denoise(CLIP), 0)


def test_numbered_frames_are_one_video_in_natural_order():
    colour = np.stack([CLIP, CLIP[::-1], 255 - CLIP], axis=-1)
    with_alpha = np.concatenate([colour, CLIP[..., None]], axis=-1)
    save_frames(CLIP, "take2_{}.png"), save_frames(with_alpha, "other{}.png")
    run("--video")
    assert_close(load_frames(12, "take2_{}.png"), gd.denoise(CLIP, video=True), 0)
    found = load_frames(12, "other{}.png")
    assert_close(found[..., :3], gd.denoise(colour, video=True), 0)
    assert_close(found[..., 3], CLIP, 0)


def test_a_run_that_was_cut_short_goes_on_with_the_whole_stack():
    save_frames(CLIP, "{}.png")
    run("--video")
    before = load_frames(12, "{}.png")
    os.remove("out/7.png")
    run("--video")
    assert_close(load_frames(12, "{}.png"), before, 0)


def test_in_place_and_in_another_dtype():
    for number, frame in enumerate(CLIP):
        tifffile.imwrite(f"in/{number:02}.tif", frame)
    assert main(["run", "in", "-o", "in", "--overwrite", "--volume", "--dtype", "float32"]) == 0
    found = np.array([tifffile.imread(f"in/{number:02}.tif") for number in range(12)])
    assert_close(found, gd.denoise(CLIP, volume=True, dtype="f4"), 0)


def test_a_stray_or_damaged_file_fails_alone(capsys):
    save_frames(CLIP, "{}.png"), save_frames(CLIP[:1], "cover.png")
    with open("in/13.png", "wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
    run("--video", code=1)
    assert "cover.png: it is no stack" in capsys.readouterr().err
    assert_close(load_frames(12, "{}.png"), gd.denoise(CLIP, video=True), 0)


def test_dicom_slices_go_by_series_and_position():
    order, first, second = (
        np.random.default_rng(0).permutation(12),
        uid.generate_uid(),
        uid.generate_uid(),
    )
    for z, name in enumerate(order):
        save_slice(name, CLIP[z], first, z, number=int(name))
        save_slice(name + 20, 2.0 * CLIP[z], second, z, number=int(name))
    run("--volume")
    expected = gd.denoise(CLIP.astype(np.uint16), volume=True)
    assert_close(load_slices(order), expected, 0)
    assert_close(load_slices(order + 20), 2.0 * expected, 1)
    assert len({pydicom.dcmread(f"out/{name}.dcm").SeriesInstanceUID for name in order}) == 1


@pytest.mark.parametrize(("flag", "axis"), [("video", 0), ("volume", 1)])
def test_a_dicom_series_that_comes_back_to_each_position(flag, axis):
    series = uid.generate_uid()
    for number, pixels in enumerate(CLIP):
        save_slice(number, pixels, series, z=number % 4, number=number)
    run(f"--{flag}", "--sigma", "10")
    stack = np.moveaxis(CLIP.reshape(3, 4, 24, 40), axis, 1).astype(np.uint16)
    expected = np.moveaxis(gd.denoise(stack, 10, **{flag: True}), 1, axis)
    assert_close(load_slices(range(12)), expected.reshape(CLIP.shape), 0)


def test_slices_that_each_have_their_own_scale():
    series, slopes = uid.generate_uid(), 1 / np.array([10, 20, 40] * 4)
    for z, slope in enumerate(slopes):
        save_slice(z, np.round(CLIP[z] / slope), series, z, z, slope)
    run("--volume", "--sigma", "100")
    found = load_slices(range(12)) * slopes[:, None, None]
    assert_close(found, gd.denoise(CLIP * 1.0, 10, volume=True), 0.06)
