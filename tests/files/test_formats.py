"""What comes out is the same file, cleaner."""

import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms

import gpudenoise as gd
from bench.images import DATA
from gpudenoise._cli import main
from gpudenoise._files import disk
from gpudenoise._files.tiff import segments

from ..support import assert_close, needs_data, noisy_picture, picture, psnr

SAMPLES = sorted((DATA / "formats").glob("*"))
RGB = noisy_picture(40, 48, 3).round().astype(np.uint8)
RGBA16 = (noisy_picture(40, 48, 4) * 200).astype(np.uint16)
CODING = {"interlace", "adobe", "adobe_transform"}
MOVED = {"StripOffsets", "StripByteCounts", "TileOffsets", "TileByteCounts"}


def run(source, *flags, name=None):
    output = source.parent / (name or f"clean-{source.name}")
    assert main(["run", str(source), "-o", str(output), *map(str, flags)]) == 0
    return output


def contents(path):
    """Each page's pixels and metadata, by other readers than ours where there are any."""
    if path.suffix == ".tif":
        with tifffile.TiffFile(path) as tiff:
            return [
                (p.asarray(), {t.name: repr(t.value) for t in p.tags if t.name not in MOVED})
                for p in tiff.pages
            ]
    with Image.open(path) as image:
        pixels = np.asarray(image.convert("RGB") if image.mode == "P" else image)
        if path.suffix == ".png" and image.mode in ("RGB", "RGBA"):
            pixels = imagecodecs.png_decode(path.read_bytes())
        return [
            (
                pixels,
                {
                    k: v.removeprefix(b"Exif\0\0") if k == "exif" else v
                    for k, v in image.info.items()
                    if k not in CODING
                },
            )
        ]


@needs_data
@pytest.mark.parametrize("source", SAMPLES, ids=lambda path: path.name)
def test_every_sample(source, tmp_path):
    for folder, flags in ("same", ["--sigma", "0"]), ("clean", ["--quality", "fast"]):
        assert main(["run", str(source), "-o", str(tmp_path / folder), *flags]) == 0
        for (before, said), (after, says) in zip(
            contents(source), contents(tmp_path / folder / source.name), strict=True
        ):
            assert (after.shape, after.dtype, says) == (before.shape, before.dtype, said)
            if source.suffix in (".jpg", ".webp"):
                assert psnr(after, before) > (38 if folder == "same" else 28)
            elif folder == "same":
                np.testing.assert_array_equal(after, before)


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {
            "byteorder": ">",
            "bigtiff": True,
            "compression": "lzw",
            "predictor": True,
            "rowsperstrip": 7,
        },
        {"tile": (16, 32), "compression": "zstd"},
        {"tile": (16, 16), "planarconfig": "separate"},
        {"planarconfig": "separate"},
    ],
)
@pytest.mark.parametrize("on_disk", [False, True])
def test_tiff_layouts_keep_16_bits_and_alpha(tmp_path, monkeypatch, layout, on_disk):
    if on_disk:
        monkeypatch.setattr(disk, "_IN_MEMORY_BYTES", 0)
        for module in disk, segments:
            monkeypatch.setattr(module, "BAND_BYTES", 1000)
    axis, pages = (1 if "planarconfig" in layout else -1), np.stack([RGBA16, RGBA16[::-1]])
    tifffile.imwrite(
        source := tmp_path / "a.tif", np.moveaxis(pages, -1, axis), photometric="rgb", **layout
    )
    clean = np.moveaxis(
        tifffile.imread(output := run(source, "--sigma", 2000, "--tile", 30)), axis, -1
    )
    assert_close(clean[..., 3], pages[..., 3], 0)
    assert_close(clean[..., :3].astype(int), gd.denoise(pages[..., :3], 2000), 1)
    assert [page[1] for page in contents(output)] == [page[1] for page in contents(source)]


@pytest.mark.parametrize(
    "options", [{"subsampling": (2, 2)}, {"compressionargs": {"outcolorspace": "RGB"}}]
)
def test_a_jpeg_compressed_tiff(tmp_path, options):
    tifffile.imwrite(
        source := tmp_path / "a.tif", RGB, compression="jpeg", tile=(16, 16), **options
    )
    assert (
        psnr(tifffile.imread(run(source, "--sigma", 10)), gd.denoise(tifffile.imread(source), 10))
        > 36
    )


@settings(max_examples=60)
@given(
    byteorder=st.sampled_from("<>"),
    kind=st.sampled_from(["u1", "u2", "i2", "u4", "f2", "f4", "f8", "4 bits", "12 bits"]),
    samples=st.sampled_from([1, 2, 3]),
    planar=st.booleans(),
    tile=st.sampled_from([None, (16, 16), (32, 16)]),
    rows=st.sampled_from([None, 1, 7]),
    compression=st.sampled_from([None, "lzw", "zlib", "packbits", "zstd"]),
    predictor=st.booleans(),
)
def test_any_tiff_layout(
    tmp_path_factory, byteorder, kind, samples, planar, tile, rows, compression, predictor
):
    bits = int(kind.split()[0]) if "bits" in kind else None
    dtype = kind if bits is None else f"u{1 + (bits > 8)}"
    pixels = (noisy_picture(21, 37, samples) / 17).clip(0, 15).astype(dtype)
    axis = None if samples == 1 else 0 if planar else -1
    pixels = pixels[..., 0] if axis is None else np.moveaxis(pixels, -1, axis)
    source = tmp_path_factory.mktemp("layout") / "a.tif"
    tifffile.imwrite(
        source,
        pixels,
        byteorder="<" if bits else byteorder,
        bitspersample=bits,
        photometric="minisblack",
        planarconfig=None if axis is None else "separate" if planar else "contig",
        tile=tile,
        rowsperstrip=rows,
        compression=None if bits else compression,
        predictor=bool(predictor and not bits and compression not in (None, "packbits")),
    )
    np.testing.assert_array_equal(tifffile.imread(run(source, "--sigma", 0)), pixels)
    clean = tifffile.imread(run(source, "--sigma", 1, "--quality", "fast", "--overwrite"))
    np.testing.assert_array_equal(clean, gd.denoise(pixels, 1, quality="fast", channel_axis=axis))


def test_packed_bits_in_a_big_endian_tiff(tmp_path):
    pixels = (RGB[..., 0] * np.uint16(16)).astype(">u2")
    data = np.packbits(np.unpackbits(pixels.view("u1").reshape(-1, 2), axis=1)[:, 4:]).tobytes()
    tags = {256: 48, 257: 40, 258: 12, 259: 1, 262: 1, 273: 8, 277: 1, 278: 40, 279: len(data)}
    entries = b"".join(struct.pack(">HHIHH", code, 3, 1, value, 0) for code, value in tags.items())
    header = b"MM\0*" + struct.pack(">I", 8 + len(data))
    (source := tmp_path / "a.tif").write_bytes(
        header + data + struct.pack(">H", len(tags)) + entries + bytes(4)
    )
    assert_close(tifffile.imread(run(source, "--sigma", 0)), pixels, 0)


def test_a_geotiffs_missing_pixels_stay_missing(tmp_path):
    tile, lowest = noisy_picture(32, 32), np.finfo("f4").min
    known = np.tile(np.arange(32) < 16, (32, 1))
    for compression, tiles, nodata in (
        ("zlib", [tile, None], "-3.4028234663852886e+38"),
        ("lerc", [bytes(imagecodecs.lerc_encode(tile, masks=known, version=4))] * 2, "nan"),
    ):
        options = {"tile": (32, 32), "compression": compression, "metadata": None}
        tags, source = [(42113, "s", 0, nodata, True)], tmp_path / f"{compression}.tif"
        tifffile.imwrite(source, iter(tiles), shape=(32, 64), dtype="f4", extratags=tags, **options)
        clean = tifffile.imread(run(source))
        np.testing.assert_array_equal(clean[:, 48:], lowest if compression == "zlib" else np.nan)
        assert abs(clean[:, :16] - tile[:, :16]).max() < 50


def test_aperios_ycbcr_keeps_its_colours(tmp_path):
    coded = imagecodecs.jpeg2k_encode(
        np.asarray(Image.fromarray(RGB[:32]).convert("YCbCr")), codecformat="j2k", mct=False
    )
    options = {"tile": (32, 48), "compression": 33003, "photometric": "rgb", "metadata": None}
    tifffile.imwrite(
        source := tmp_path / "a.svs", iter([bytes(coded)]), shape=(32, 48, 3), dtype="u1", **options
    )
    assert_close(tifffile.imread(run(source, "--sigma", 0)).astype(int), RGB[:32], 3)


def test_pages_that_loop_get_one_line(tmp_path, capsys):
    tifffile.imwrite(source := tmp_path / "a.tif", RGB, byteorder="<")
    with tifffile.TiffFile(source, mode="r+") as tiff:
        first, link = tiff.pages[0].offset, tiff.pages.next_page_offset
        tiff.filehandle.seek(link)
        tiff.filehandle.write(first.to_bytes(4, "little"))
    assert main(["run", str(source), "-o", str(tmp_path / "out")]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_pyramid_and_a_float_predictor(tmp_path):
    levels = noisy_picture(64, 64), noisy_picture(32, 32)
    with tifffile.TiffWriter(source := tmp_path / "a.ome.tif") as tiff:
        tiff.write(levels[0], subifds=1, compression="zlib", predictor=True)
        tiff.write(levels[1], subfiletype=1, compression="zlib")
    output = run(source, "--sigma", 10)
    for level, pixels in enumerate(levels):
        assert_close(tifffile.imread(output, level=level), gd.denoise(pixels, 10), 0)


@pytest.mark.parametrize("truncate", [False, True])
def test_an_imagej_stack(tmp_path, truncate):
    stack = np.stack([noisy_picture(sigma=s) for s in (5, 10, 15)])
    tifffile.imwrite(
        source := tmp_path / "a.tif",
        stack,
        imagej=True,
        truncate=truncate,
        metadata={"axes": "ZYX"},
    )
    assert_close(tifffile.imread(run(source)), gd.denoise(stack), 0)


def test_each_channel_of_a_hyperstack_is_a_volume(tmp_path):
    stack = np.random.default_rng(0).normal(100, 9, (6, 2, 20, 24)).astype(np.float32)
    tifffile.imwrite(source := tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    clean = tifffile.imread(run(source, "--volume"))
    for c in range(2):
        assert_close(clean[:, c], gd.denoise(stack[:, c], volume=True), 0)


def test_nodata_is_read_from_a_geotiff(tmp_path):
    image = noisy_picture().astype(np.int16)
    image[:, :9] = -9999
    tifffile.imwrite(
        source := tmp_path / "a.tif", image, extratags=[(42113, "s", 0, "-9999", True)]
    )
    assert_close(tifffile.imread(run(source)), gd.denoise(image, nodata=-9999), 0)


def test_a_16_bit_png_keeps_its_depth_and_alpha(tmp_path):
    (source := tmp_path / "a.png").write_bytes(imagecodecs.png_encode(RGBA16))
    clean = imagecodecs.png_decode(run(source).read_bytes())
    assert_close(clean, np.dstack([gd.denoise(RGBA16[..., :3]), RGBA16[..., 3]]), 0)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp"])
def test_palettes(tmp_path, suffix):
    Image.fromarray(RGB).quantize(200).save(photo := tmp_path / f"photo{suffix}")
    ramp = Image.fromarray(RGB[..., 0])
    ramp.putpalette([channel for i in range(256) for channel in (i, i // 2, 255 - i)])
    ramp.save(measured := tmp_path / f"measured{suffix}")
    with Image.open(run(photo, "--sigma", 10)) as image:
        assert image.mode == "RGB"
        assert psnr(np.asarray(image), picture(40, 48, 3)) > 33
    with Image.open(run(measured)) as image:
        assert image.getpalette() == ramp.getpalette()
        assert_close(np.asarray(image), gd.denoise(RGB[..., 0]), 0)


@pytest.mark.parametrize(
    ("suffix", "options"), [(".png", {}), (".webp", {"lossless": True}), (".jpg", {})]
)
@pytest.mark.parametrize("target", [".png", ".webp", ".jpg", ".tif"])
def test_metadata_survives(tmp_path, suffix, options, target):
    exif, icc = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif.update({274: 3, 271: "a maker"})
    Image.fromarray(RGB).save(
        source := tmp_path / f"a{suffix}", exif=exif, icc_profile=icc, **options
    )
    with Image.open(run(source, "--sigma", 0, name=f"b{target}")) as image:
        assert (image.getexif()[274], image.getexif()[271], image.info["icc_profile"]) == (
            3,
            "a maker",
            icc,
        )
        if ".jpg" not in (suffix, target) and target != ".tif":
            assert_close(np.asarray(image), RGB, 0)


@pytest.mark.parametrize(
    ("suffix", "options"), [(".webp", {"lossless": True}), (".png", {}), (".bmp", None)]
)
def test_8_bit_alpha_is_untouched(tmp_path, suffix, options):
    pixels, source = np.dstack([RGB, RGB[::-1, :, 0]]), tmp_path / f"a{suffix}"
    if options is None:
        source.write_bytes(imagecodecs.bmp_encode(pixels))
    else:
        Image.fromarray(pixels).save(source, **options)
    assert_close(contents(run(source))[0][0], np.dstack([gd.denoise(RGB), pixels[..., 3]]), 0)


def test_a_transparent_colour_stays_where_it_was(tmp_path):
    pixels = RGB.copy()
    pixels[5:9] = 1, 2, 3
    Image.fromarray(pixels).save(source := tmp_path / "a.png", transparency=(1, 2, 3))
    with Image.open(run(source)) as image:
        assert_close(
            np.asarray(image.convert("RGBA"))[..., 3] == 0, (pixels == (1, 2, 3)).all(axis=-1), 0
        )


@pytest.mark.parametrize("kind", [b"3", b"6"])
def test_a_10_bit_ppm_keeps_its_scale(tmp_path, kind):
    pixels, header = (RGB.astype(">u2") * 5).clip(0, 1023), b"P" + kind + b"\n# note\n48 40\n1023\n"
    body = (
        " ".join(map(str, pixels.flat)).encode() if kind == b"3" else pixels.astype(">u2").tobytes()
    )
    (source := tmp_path / "a.ppm").write_bytes(header + body)
    body = run(source).read_bytes().removeprefix(header)
    clean = np.array(body.split(), int) if kind == b"3" else np.frombuffer(body, ">u2")
    assert_close(clean.reshape(RGB.shape), gd.denoise(pixels).clip(0, 1023), 0)


@pytest.mark.parametrize("order", "CF")
def test_npy(tmp_path, order):
    np.save(source := tmp_path / "a.npy", np.array([RGB, RGB[::-1]], ">f8", order=order))
    clean = np.load(run(source))
    assert clean.dtype == ">f8"
    assert_close(clean, gd.denoise(np.load(source)), 0)


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_group_keeps_its_attributes_and_labels(tmp_path, version):
    group = zarr.create_group(
        source := tmp_path / "a.zarr", zarr_format=version, attributes={"a": 1}
    )
    for name in "0", "labels/0":
        group.create_array(name, data=RGB[..., 0], chunks=(16, 16))
    for flags in [], ["--overwrite"]:
        clean = zarr.open_group(run(source, *flags), mode="r")
        assert (dict(clean.attrs), clean["0"].chunks) == ({"a": 1}, (16, 16))
        assert_close(clean["0"][...], gd.denoise(RGB[..., 0]), 0)
        assert_close(clean["labels/0"][...], RGB[..., 0], 0)


def test_a_round_of_conversions_keeps_16_bits(tmp_path):
    np.save(path := tmp_path / "0.npy", RGBA16[..., :3])
    for i, suffix in enumerate([".ppm", ".png", ".tif", ".zarr", ".tif", ".npy"], 1):
        path = run(path, "--sigma", 0, name=f"{i}{suffix}")
    assert_close(np.load(path).squeeze(), RGBA16[..., :3], 0)


@pytest.mark.parametrize("name", ["jpeg", "webp", "bmp"])
def test_a_cut_to_8_bits_is_refused(tmp_path, capsys, name):
    tifffile.imwrite(tmp_path / "a.tif", RGBA16[..., 0])
    assert (
        main(["run", str(tmp_path / "a.tif"), "-o", str(tmp_path / "out"), "--format", name]) == 1
    )
    assert "uint16" in capsys.readouterr().err
    assert not list((tmp_path / "out").iterdir())
