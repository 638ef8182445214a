import imagecodecs
import numpy as np
import OpenEXR
import pytest
from PIL import Image, ImageCms

import gpudenoise as gd
from gpudenoise._cli import main
from gpudenoise._files.codecs import boxes, jpegxl

from ..support import assert_close, noisy_picture, psnr
from .test_formats import RGB, run

each_sigma = pytest.mark.parametrize("sigma", [0, 10])
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@each_sigma
@pytest.mark.parametrize("compression", [OpenEXR.PIZ_COMPRESSION, OpenEXR.DWAA_COMPRESSION])
def test_exr(tmp_path, sigma, compression):
    planes = {name: noisy_picture(sigma=10 + i).astype("f2") for i, name in enumerate("RGBAZ")}
    others = {"light.Y": noisy_picture(), "N.X": noisy_picture(), "N.Y": noisy_picture()}
    others["id"] = noisy_picture().astype(np.uint32)
    parts = [
        OpenEXR.Part({"compression": compression, "owner": "a studio"}, channels, name)
        for name, channels in (("beauty", planes), ("others", others))
    ]
    OpenEXR.File(parts).write(str(source := tmp_path / "a.exr"))

    def read(path):
        file = OpenEXR.File(str(path), separate_channels=True)
        assert [part.header["owner"] for part in file.parts] == ["a studio"] * 2
        return {name: c.pixels for part in file.parts for name, c in part.channels.items()}

    expected = read(source)
    colour = gd.denoise(np.dstack([expected[name] for name in "RGB"]), sigma)
    expected |= dict(zip("RGB", np.moveaxis(colour, -1, 0), strict=True))
    expected["light.Y"] = gd.denoise(expected["light.Y"], sigma)
    for name, pixels in read(run(source, "--sigma", sigma)).items():
        np.testing.assert_array_equal(pixels, expected[name], strict=True)


LOSSLESS = {
    ".jp2": (
        lambda x, bits: imagecodecs.jpeg2k_encode(x, bitspersample=bits),
        imagecodecs.jpeg2k_decode,
    ),
    ".jxl": (
        lambda x, bits: imagecodecs.jpegxl_encode(x, lossless=True, bitspersample=bits),
        imagecodecs.jpegxl_decode,
    ),
    ".avif": (
        lambda x, bits: imagecodecs.avif_encode(x, 100, bitspersample=bits),
        imagecodecs.avif_decode,
    ),
}


@each_sigma
@pytest.mark.parametrize("bits", [8, 12])
@pytest.mark.parametrize("has_alpha", [False, True])
@pytest.mark.parametrize("suffix", LOSSLESS)
def test_lossless_stays_lossless_at_its_depth(tmp_path, suffix, has_alpha, bits, sigma):
    encode, decode = LOSSLESS[suffix]
    colours = RGB if bits == 8 else RGB * np.uint16(4)
    alpha = [colours[::-1, :, 0]] * has_alpha
    (source := tmp_path / f"a{suffix}").write_bytes(encode(np.dstack([colours, *alpha]), bits))
    clean = decode(run(source, "--sigma", sigma).read_bytes())
    np.testing.assert_array_equal(
        clean, np.dstack([gd.denoise(colours, sigma), *alpha]), strict=True
    )


def test_a_lossy_avif_keeps_its_profile_and_exif(tmp_path):
    exif = Image.Exif()
    exif.update({271: "a maker", 274: 6})
    Image.fromarray(RGB).save(source := tmp_path / "a.avif", exif=exif, icc_profile=ICC, quality=90)
    with Image.open(source) as before, Image.open(run(source, "--sigma", 0)) as after:
        assert (after.info["icc_profile"], dict(after.getexif())) == (ICC, dict(before.getexif()))
        assert after.getexif()[274] == 6
        assert psnr(np.asarray(after), np.asarray(before)) > 38


@pytest.mark.parametrize("suffix", [".jp2", ".jxl"])
def test_a_lossy_file_keeps_its_boxes(tmp_path, suffix):
    if suffix == ".jp2":
        coded = imagecodecs.jpeg2k_encode(RGB, 40, reversible=False)
    else:
        coded = imagecodecs.jpegxl_encode(RGB, distance=1, usecontainer=True)
    own = [(b"Exif", bytes(4) + b"a maker"), (b"xml ", b"<a/>")]
    (source := tmp_path / f"a{suffix}").write_bytes(bytes(coded) + boxes.joined(own))
    written, decode = run(source, "--sigma", 0).read_bytes(), LOSSLESS[suffix][1]
    assert boxes.split(written)[-2:] == own
    assert psnr(decode(written), decode(coded)) > 36


def test_deep_jpeg_xl_keeps_its_transfer_curve(tmp_path):
    coded = bytes(imagecodecs.jpegxl_encode(RGB * np.uint16(9), lossless=True, bitspersample=12))
    for curve in 8, 13:
        stream = jpegxl._with_curve(jpegxl._stream_and_boxes(coded)[0], curve)
        (source := tmp_path / f"{curve}.jxl").write_bytes(stream)
        written = run(source, "--sigma", 0).read_bytes()
        assert jpegxl._header(written).curve == curve
        assert_close(imagecodecs.jpegxl_decode(written), RGB * np.uint16(9), 0)


def test_float_jpeg_xl_and_one_too_large(tmp_path):
    pixels = noisy_picture() / 255
    (source := tmp_path / "a.jxl").write_bytes(imagecodecs.jpegxl_encode(pixels, lossless=True))
    assert_close(imagecodecs.jpegxl_decode(run(source).read_bytes()), gd.denoise(pixels), 0)
    for limit, code in (pixels.size - 1, 1), (pixels.size, 0):
        assert (
            main(["run", str(source), "-o", str(tmp_path / "o"), "--max-pixels", str(limit)])
            == code
        )
