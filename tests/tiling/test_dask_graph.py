import dask
import dask.array as da
import numpy as np
import pytest

import gpudenoise as gd

from ..support import CHEAP, assert_close, every_method, noisy_picture, picture, psnr, with_noise


def refuse(*args, **kwargs):
    raise AssertionError("it was computed")


@pytest.mark.parametrize("chunks", [(40, 100, 3), ((1, 0, 69), (7, 200, 93), (1, 2)), -1])
def test_any_chunking_gives_the_local_result_lazily(chunks):
    image = noisy_picture(70, 300, 3, sigma=np.linspace(5, 20, 300)[:, None])
    source = da.from_array(image, chunks)
    with dask.config.set(scheduler=refuse):
        clean = gd.denoise(source, quality="fast")
    assert (clean.chunks, clean.dtype) == (source.chunks, source.dtype)
    assert psnr(clean.compute(), gd.denoise(image, quality="fast")) > 70


@every_method
def test_every_method_on_a_batch(method):
    batch = np.stack([with_noise(picture(), sigma) for sigma in (5, 10, 20)])
    assert psnr(method(da.from_array(batch, (2, 16, 40))).compute(), method(batch)) > 70


def test_one_estimate_from_the_sample_of_a_large_image():
    image = noisy_picture(1100, 1000, sigma=np.linspace(5, 20, 1000))
    source = da.from_array(image, 500)
    assert gd.estimate_sigma(source) == gd.estimate_sigma(image)
    assert_close(CHEAP["nlm"](source).compute(), CHEAP["nlm"](image), 1e-3)


def test_volumes_masks_and_maps():
    volume = np.ma.masked_greater(with_noise(np.stack([picture(20, 24)] * 12), 10), 200)
    sigma = np.tile(np.linspace(8, 12, 24), (20, 1))
    clean = gd.nlm(da.from_array(volume, (5, 20, 11), asarray=False), sigma, volume=True).compute()
    np.testing.assert_array_equal(clean.mask, volume.mask)
    assert_close(clean.data, gd.nlm(volume, sigma, volume=True).data, 1e-2)


def test_what_cannot_be_lazy_is_refused():
    source = da.from_array(picture())
    for name, value in ("out", picture()), ("progress", True), ("pilot", source):
        with pytest.raises((TypeError, ValueError), match=name):
            gd.bm3d(source, **{name: value})
