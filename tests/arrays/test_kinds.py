import numpy as np
import pytest

import gpudenoise as gd

from ..support import CHEAP, assert_close, every_method, host, noisy_picture

IMAGE = noisy_picture(channels=3)


@every_method
def test_cupy_in_gives_cupy_out(cupy, method):
    image = IMAGE.astype(np.uint8)
    clean = method(cupy.asarray(image))
    assert isinstance(clean, cupy.ndarray)
    np.testing.assert_array_equal(host(clean), method(image, backend="cuda"))


def test_a_cupy_array_can_be_sent_to_another_backend(cupy):
    clean = CHEAP["nlm"](cupy.asarray(IMAGE), 10, backend="numpy")
    assert isinstance(clean, cupy.ndarray)
    assert_close(clean, CHEAP["nlm"](IMAGE, 10, backend="numpy"), 0)


@pytest.mark.emulator
@pytest.mark.parametrize("name", [name for name in CHEAP if name != "edge_bm3d"])
def test_only_statistics_of_a_cupy_input_visit_the_host(emulator, name):
    CHEAP[name](emulator.asarray(IMAGE))
    gd.estimate_sigma(emulator.asarray(IMAGE))
    block_means, *scalars = sorted(emulator.state.downloads, reverse=True)
    assert block_means < IMAGE.size / 15
    assert max(scalars) == 1
