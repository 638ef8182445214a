import dask.array as da
import numpy as np
import pytest

import gpudenoise as gd

from ..support import CHEAP, assert_close, every_method, host, noisy_picture

BYTES = noisy_picture(channels=3).clip(1, 255).astype(np.uint8)
nlm = CHEAP["nlm"]


@every_method
def test_a_float_result_keeps_the_fractions(backend, method):
    clean = method(BYTES, 10, dtype=np.float32, backend=backend)
    assert clean.dtype == np.float32
    assert_close(clean, method(BYTES.astype(np.float32), 10, backend=backend), 1e-3)


@pytest.mark.parametrize("sigma", [0, 10])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i8", "u8", ">u2", "f2"])
def test_a_narrower_result_is_rounded_and_saturated(sigma, dtype):
    image, kind = 3 * noisy_picture().astype(float) - 250, np.dtype(dtype).kind
    expected = nlm(image, sigma)
    if kind != "f":
        expected = expected.round().clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    clean = nlm(image, sigma, dtype=dtype)
    assert clean.dtype == dtype
    assert_close(clean, expected, 0.25 * (kind == "f"))


def test_every_kind_of_array(cupy):
    expected = nlm(BYTES, 10, dtype="f8")
    assert_close(host(nlm(cupy.asarray(BYTES), 10, dtype="f8")), expected, 1e-3)
    lazy = nlm(da.from_array(BYTES, 20), 10, dtype="f8", backend="numpy")
    assert lazy.dtype == lazy.compute().dtype == np.float64
    assert_close(lazy.compute(), expected, 1e-3)
    masked = nlm(np.ma.masked_greater(BYTES, 180), 10, dtype="f4")
    np.testing.assert_array_equal(masked.data[masked.mask], BYTES[BYTES > 180])


def test_out_has_the_results_dtype():
    out = np.empty(BYTES.shape, np.float32)
    assert nlm(BYTES, 10, dtype=np.float32, out=out) is out
    with pytest.raises(ValueError, match="dtype float32"):
        nlm(BYTES, 10, dtype=np.float32, out=BYTES.copy())


def test_missing_pixels_stay_missing_and_no_other_joins_them():
    image = noisy_picture() - 100
    image[3, 4], image[5, 6] = 0, np.nan
    clean = nlm(image, 10, dtype="u1", nodata=0)
    assert np.argwhere(clean == 0).tolist() == [[3, 4], [5, 6]]
    with pytest.raises(ValueError, match="give nodata too"):
        nlm(image, 10, dtype="u1")
    with pytest.raises(ValueError, match="cannot hold the image's nodata"):
        nlm(image, 10, dtype="u1", nodata=-9999)


@pytest.mark.parametrize("dtype", [bool, complex, "text", 5])
def test_a_bad_dtype_is_named(dtype):
    with pytest.raises(TypeError, match="dtype must be"):
        gd.denoise(BYTES, dtype=dtype)
