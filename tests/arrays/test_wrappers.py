import numpy as np
import pytest
import xarray as xr
from astropy import nddata, units
from astropy.utils.masked import Masked
from PIL import Image

import gpudenoise as gd

from ..support import assert_close, noisy_picture

IMAGE = noisy_picture()
MASK = np.eye(*IMAGE.shape, dtype=bool)


def labelled(pixels, **attributes):
    coordinates = {"y": np.arange(32) * 0.5, "x": np.arange(40) * 2.0}
    return xr.DataArray(pixels, coordinates, ("y", "x"), "height", attributes)


@pytest.mark.parametrize("chunks", [None, 20])
def test_a_data_array_comes_back_as_one(chunks):
    given = labelled(IMAGE, units="m")
    clean = gd.denoise(given.chunk(chunks) if chunks else given)
    assert bool(clean.chunks) == bool(chunks)
    xr.testing.assert_identical(clean * 0, given * 0)
    assert (clean.name, clean.attrs) == ("height", {"units": "m"})
    assert_close(clean.values, gd.denoise(IMAGE), 1e-3)


@pytest.mark.parametrize("name", ["_FillValue", "missing_value", "nodata"])
def test_its_declared_missing_value_is_honoured(name):
    holed = np.where(MASK, -9999, IMAGE)
    given = labelled(holed, **{name: np.float32(-9999)})
    assert_close(gd.denoise(given).values, gd.denoise(holed, nodata=-9999), 0)
    assert gd.estimate_noise(given) == gd.estimate_noise(holed, nodata=-9999)


def test_a_map_is_matched_by_its_dimensions():
    sigma = labelled(np.tile(np.linspace(5, 15, 40), (32, 1)))
    assert_close(gd.nlm(labelled(IMAGE), sigma.T).values, gd.nlm(IMAGE, sigma.values), 0)


def test_units_are_converted_and_kept():
    clean = gd.bm3d(IMAGE * units.Jy, 10_000 * units.mJy)
    assert clean.unit == units.Jy
    assert_close(clean.value, gd.bm3d(IMAGE, 10), 1e-4)
    for image in IMAGE, IMAGE * units.m:
        with pytest.raises(ValueError, match="sigma is in Jy"):
            gd.bm3d(image, 10 * units.Jy)


def test_masks_are_honoured():
    expected = gd.denoise(np.ma.array(IMAGE, mask=MASK)).data
    frame = gd.denoise(nddata.CCDData(IMAGE, unit="adu", mask=MASK, meta={"EXPTIME": 30}))
    assert (type(frame), frame.unit, frame.meta["EXPTIME"]) == (nddata.CCDData, units.adu, 30)
    masked = gd.denoise(Masked(IMAGE * units.Jy, MASK))
    assert masked.unit == units.Jy
    for clean, mask in (frame.data, frame.mask), (masked.unmasked.value, masked.mask):
        assert_close(clean, expected, 0)
        np.testing.assert_array_equal(mask, MASK)


def test_a_palette_image_is_refused():
    picture = Image.fromarray(noisy_picture(channels=3).astype(np.uint8))
    assert gd.denoise(picture).shape == (32, 40, 3)
    with pytest.raises(TypeError, match=r"convert\('RGB'\)"):
        gd.denoise(picture.quantize())
