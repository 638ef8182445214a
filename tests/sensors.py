"""Simulated sensors. Each takes a clean 8-bit picture, and returns (noisy, truth)."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

_GAMMA = 2.2


def photon_counter(clean, photons=30, gain=7.0, read_noise=6.0, offset=200):
    """16-bit, linear and white."""
    rng, mean = np.random.default_rng(0), clean / 255 * photons
    signal = gain * rng.poisson(mean) + rng.normal(offset, read_noise, clean.shape)
    return signal.round().astype(np.uint16), gain * mean + offset


def _developed(mosaic, jpeg):
    """Bilinear demosaicing of an RGGB mosaic, gamma, and perhaps JPEG."""
    y, x = np.indices(mosaic.shape)
    planes = []
    for c in range(3):
        taps = [[0, 1, 0], [1, 4, 1], [0, 1, 0]] if c == 1 else np.outer([1, 2, 1], [1, 2, 1])
        planes.append(
            ndimage.convolve(mosaic * (y % 2 + x % 2 == c), np.divide(taps, 4), mode="mirror")
        )
    picture = 255 * np.dstack(planes).clip(0, 1) ** (1 / _GAMMA)
    if not jpeg:
        return picture
    Image.fromarray(picture.round().astype(np.uint8)).save(
        file := io.BytesIO(), "JPEG", quality=jpeg
    )
    return np.asarray(Image.open(file))


def camera(clean, photons=300, read_noise=1.0, jpeg=None):
    y, x = np.indices(clean.shape[:2])
    rng, light = np.random.default_rng(0), 0.01 + 0.9 * (clean[y, x, y % 2 + x % 2] / 255) ** _GAMMA
    exposure = (rng.poisson(light * photons) + rng.normal(0, read_noise, light.shape)) / photons
    return _developed(exposure, jpeg).round().astype(np.uint8), _developed(light, None)
