"""Each format is read back by its own library."""

import json
import sys

import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
from astropy.io import fits
from pydicom import uid

import gpudenoise as gd
from gpudenoise._cli import main

from ..support import assert_close, noisy_picture
from .test_formats import run

COUNTS = noisy_picture().astype(np.int16)
VOLUME = np.stack([COUNTS + z for z in range(5)])
each_sigma = pytest.mark.parametrize("sigma", [0, 10])


@each_sigma
@pytest.mark.parametrize("suffix", [".fits", ".fits.gz"])
def test_fits(tmp_path, sigma, suffix):
    primary = fits.PrimaryHDU(np.where(np.eye(32, 40), np.int16(-99), COUNTS))
    primary.header.update(BSCALE=0.5, BZERO=100, BLANK=-99, CRVAL1=12.5)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.0, 2.0])])
    others = fits.ImageHDU(COUNTS, name="DQ"), table, fits.ImageHDU(VOLUME.astype("u2"))
    compressed = fits.CompImageHDU(COUNTS), fits.CompImageHDU(noisy_picture())
    fits.HDUList([primary, *others, *compressed]).writeto(
        source := tmp_path / f"a{suffix}", checksum=True
    )

    output, as_stored = run(source, "--sigma", sigma), {"do_not_scale_image_data": True}
    with (
        fits.open(source, **as_stored) as before,
        fits.open(output, checksum=True, **as_stored) as after,
    ):
        for number, (old, new) in enumerate(zip(before, after, strict=True)):
            assert all(new.header[key] == old.header[key] for key in old.header if "SUM" not in key)
            nodata = old.header.get("BLANK")
            expected = old.data if number in (1, 2) else gd.denoise(old.data, sigma, nodata=nodata)
            np.testing.assert_array_equal(new.data, expected)


@each_sigma
@pytest.mark.parametrize("suffix", [".nii", ".nii.gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti(tmp_path, sigma, suffix, kind):
    image = kind(VOLUME.T, np.diag([2, 2, 3.5, 1]), kind.header_class(endianness=">"), dtype="i2")
    image.header.set_slope_inter(0.25, 7)
    image.to_filename(source := tmp_path / f"a{suffix}")
    before, after = nibabel.load(source), nibabel.load(run(source, "--sigma", sigma, "--volume"))
    assert after.header.binaryblock == before.header.binaryblock
    assert (after.dataobj.slope, after.dataobj.inter) == (0.25, 7)
    assert_close(after.dataobj.get_unscaled().T, gd.denoise(VOLUME, sigma, volume=True), 0)


@each_sigma
def test_mrc(tmp_path, sigma):
    with mrcfile.new(source := tmp_path / "a.mrc", VOLUME.astype("f4")) as mrc:
        mrc.voxel_size = 1.5
        mrc.set_extended_header(np.frombuffer(b"tilt" * 8, "V1"))
    with mrcfile.open(run(source, "--sigma", sigma)) as mrc:
        assert_close(mrc.data, gd.denoise(VOLUME.astype("f4"), sigma), 0)
        assert (mrc.voxel_size.x, mrc.extended_header.tobytes()) == (1.5, b"tilt" * 8)
        assert (mrc.header.dmax, mrc.header.rms) == pytest.approx((mrc.data.max(), mrc.data.std()))


def slice_of_a_series(path, pixels, compressed):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID = uid.CTImageStorage, "1.2.3"
    dataset.set_pixel_data(pixels, "MONOCHROME2", 12)
    dataset.ImageType, dataset.RescaleIntercept = ["ORIGINAL", "PRIMARY", "AXIAL"], -1024
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    dataset.private_block(0x11, "a maker", create=True).add_new(1, "LO", "a secret")
    if compressed:
        dataset.compress(uid.RLELossless)
    dataset.save_as(path, enforce_file_format=True)
    return dataset


@each_sigma
@pytest.mark.parametrize("compressed", [False, True])
def test_dicom(tmp_path, sigma, compressed):
    pixels, series = np.where(np.eye(32, 40), np.int16(-2000), COUNTS), set()
    for name in "1.dcm", "IM2":
        before = slice_of_a_series(tmp_path / name, pixels, compressed)
        after = pydicom.dcmread(run(tmp_path / name, "--sigma", sigma, name="out") / name)
        assert_close(after.pixel_array, gd.denoise(pixels, sigma, nodata=-2000), 0)
        assert after.ImageType == ["DERIVED", "SECONDARY", "AXIAL"]
        changed = {element.keyword for element in before if after[element.tag] != element}
        assert changed - {"PixelData"} == {"ImageType", "SOPInstanceUID", "SeriesInstanceUID"}
        series.add(after.SeriesInstanceUID)
    assert len(series) == 1


def test_a_missing_extra_gives_the_command(tmp_path, monkeypatch, capsys):
    mrcfile.new(source := tmp_path / "a.mrc", COUNTS).close()
    monkeypatch.setitem(sys.modules, "mrcfile", None)
    assert main(["run", str(source), "-o", str(tmp_path / "out")]) == 1
    assert 'pip install ".[mrc]"' in capsys.readouterr().err


def test_a_conversion_notes_what_it_loses_and_the_size_is_limited(tmp_path, capsys):
    slice_of_a_series(source := tmp_path / "a.dcm", COUNTS, False)
    capsys.readouterr()
    run(source, "--json", name="b.tif")
    notes = " ".join(json.loads(capsys.readouterr().out)["notes"])
    assert "add -1024" in notes
    assert "DICOM tags" in notes
    assert main(["run", str(source), "-o", str(tmp_path / "out"), "--max-pixels", "99"]) == 1
