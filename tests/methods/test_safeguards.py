"""Hot pixels, stars, stains, single photons and mosaics, under `denoise`."""

import dask.array as da
import numpy as np
import pytest
from skimage import data

import gpudenoise as gd

from .. import zoo
from ..support import assert_close, psnr
from ..zoo import gain

COINS = data.coins()[:288, :352].astype(float)
CAT = data.cat()[:256, 100:356].astype(float)


def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("truth", [COINS, CAT], ids=["gray", "colour"])
@pytest.mark.parametrize(("share", "height"), [(0.001, 200), (0.003, 1e4), (0.001, 1e12)])
def test_hot_pixels_stay_and_the_rest_gain_as_without_them(truth, share, height):
    noisy, is_hot = rng().normal(truth, 8), np.random.default_rng(1).random(truth.shape) < share
    frame = noisy + height * is_hot
    clean = gd.denoise(frame)
    assert gain(truth, noisy, clean, ~is_hot) > gain(truth, noisy, gd.denoise(noisy)) - 0.5
    assert np.median((clean - truth)[is_hot]) == pytest.approx(height, rel=0.05)


@pytest.mark.parametrize("sigma", [None, 8])
def test_outliers_replaces_them(backend, sigma):
    truth, hot = COINS[:48, :64], ([5, 20, 31], [7, 30, 50])
    frame = rng().normal(truth, 8)
    frame[hot] = 4000, 900, -900
    assert abs(gd.denoise(frame, sigma, outliers=True, backend=backend) - truth)[hot].max() < 40


@pytest.mark.parametrize("count", [12, 200])
@pytest.mark.parametrize("width", [1.2, 2.5])
def test_a_star_of_ten_sigma_keeps_its_flux(count, width):
    stars = zoo.spots(320, 0, count, width, peak=100, ground=0)
    clean, aperture = gd.denoise(rng().poisson(stars + 100).astype(np.float32)), stars > 1
    assert (clean[aperture] - np.median(clean)).sum() > 0.8 * stars[aperture].sum()


@pytest.mark.parametrize("stained", [(0,), (2,), (0, 1, 2)])
def test_three_stains_are_as_good_as_each_alone(stained):
    spots = [zoo.spots(192, c, width=1.5, peak=25 * (c in stained)) for c in range(3)]
    truth = np.dstack(spots)
    noisy = rng().poisson(truth).astype(np.float32)
    alone = np.dstack([gd.denoise(noisy[..., c]) for c in range(3)])
    assert (
        gain(truth, noisy, gd.denoise(noisy), truth > 25)
        > gain(truth, noisy, alone, truth > 25) - 0.5
    )


def photons(mean):
    return lambda light: rng().poisson(light * mean)


def speckle(looks):
    return lambda light: light * rng().gamma(looks, 1 / looks, light.shape)


def multiplied_photons(light):
    return rng().gamma(photons(0.3)(light) + 1e-12, 60) + rng().normal(0, 8, light.shape)


SKEWED = {
    **{f"{mean} photons": photons(mean) for mean in (0.03, 0.2, 0.9, 1.5)},
    **{f"{looks} looks": speckle(looks) for looks in (1, 4, 8)},
    "EMCCD": multiplied_photons,
}


@pytest.mark.parametrize("truth", [COINS, CAT], ids=["gray", "colour"])
@pytest.mark.parametrize("name", SKEWED)
def test_the_mean_is_kept(name, truth):
    noisy = SKEWED[name](truth / truth.mean()).astype(np.float32)
    clean = gd.denoise(noisy)
    assert clean.mean() == pytest.approx(noisy.mean(), rel=0.03)
    assert gain(truth / truth.mean() * noisy.mean(), noisy, clean) > 5


@pytest.mark.parametrize(("factor", "offset"), [(1 / 255, 0), (16, 100), (1e20, 0)])
def test_few_counts_give_one_answer_at_any_gain(factor, offset):
    counts = photons(0.3)(COINS / COINS.mean()).astype(np.float32)
    assert (
        psnr(
            (gd.denoise(counts * factor + offset) - offset) / factor * 255, gd.denoise(counts) * 255
        )
        > 50
    )


def test_an_integer_result_that_cannot_hold_the_mean_is_warned_of(recwarn):
    counts = photons(0.3)(COINS / COINS.mean()).astype(np.uint16)
    assert gd.denoise(counts, dtype="float32").mean() == pytest.approx(counts.mean(), rel=0.03)
    assert not recwarn
    with pytest.warns(gd.DenoiseWarning, match="dtype='float32'") as caught:
        gd.denoise(counts)
    assert caught[0].filename == __file__


def mosaic_of(picture, y=0, x=0):
    rows, columns = np.indices(picture.shape[:2])
    return (picture * (1, 2, 0.8))[rows, columns, rows % 2 + columns % 2][y:, x:]


@pytest.mark.parametrize("phase", list(np.ndindex(2, 2)), ids=str)
def test_a_mosaic_is_found_in_any_phase(phase):
    truth = mosaic_of(data.coffee()[:200, 100:400], *phase) * 4
    raw = rng().poisson(truth).astype(np.uint16)
    clean = gd.denoise(raw)
    assert gain(truth, raw, clean) > max(gain(truth, raw, gd.denoise(raw, mosaic=False)) + 1, 2)
    np.testing.assert_array_equal(gd.denoise(raw, mosaic=True), clean)
    np.testing.assert_array_equal(gd.denoise(raw, noise=gd.estimate_noise(raw)), clean)


def test_a_gray_picture_is_no_mosaic():
    for name in "barcode", "photograph", "print", "texture":
        noisy = zoo.as_bytes(zoo.PICTURES[name](160, 0), 5)
        np.testing.assert_array_equal(gd.denoise(noisy), gd.denoise(noisy, mosaic=False))


def test_a_mosaic_with_a_known_sigma_and_wrong_ones():
    truth = mosaic_of(CAT)
    noisy = rng().normal(truth, 15)
    noisy[40, 40] += 400
    for sigma in 15, np.full(truth.shape, 15):
        clean = gd.denoise(noisy, sigma, mosaic=True, outliers=True)
        assert abs(clean - truth)[40, 40] < 30
        assert gain(truth, noisy, clean) > 3
    with pytest.raises(ValueError, match="mosaic=True needs an image of one channel"):
        gd.denoise(CAT, mosaic=True)
    with pytest.raises(TypeError, match="mosaic"):
        gd.denoise(COINS, mosaic="RGGB")


GUARDED = {
    "photons": lambda: photons(0.1)(np.tile(COINS, (1, 3)) / COINS.mean()),
    "mosaic": lambda: rng().poisson(np.tile(mosaic_of(CAT), (1, 3))[1:, 1:]),
    "stains": lambda: rng().poisson(np.dstack([zoo.spots(300, c, peak=40) for c in range(3)])),
}


@pytest.mark.parametrize("name", GUARDED)
def test_tiles_and_chunks_give_the_whole(name):
    noisy = GUARDED[name]().astype(np.float32)
    whole = gd.denoise(noisy, tile=None)
    for parts in gd.denoise(noisy, tile=150), gd.denoise(da.from_array(noisy, 170)).compute():
        assert_close(parts, whole, 0.02 * (noisy - whole).std())


@pytest.mark.parametrize("name", GUARDED)
def test_backends_agree(backend, name):
    noisy = GUARDED[name]()[:72, :80].astype(np.float32)
    ours, reference = (gd.denoise(noisy, quality="fast", backend=b) for b in (backend, "numpy"))
    assert (ours - reference).std() < 0.01 * (noisy - reference).std()
