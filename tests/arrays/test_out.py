import numpy as np

from ..support import CHEAP, noisy_picture

IMAGE = noisy_picture(channels=3)


def test_out_may_be_another_array_or_the_image(backend):
    expected, image = CHEAP["nlm"](IMAGE, 10, backend=backend), IMAGE.copy()
    for out in np.empty_like(image, order="F"), image:
        assert CHEAP["nlm"](image, 10, out=out, backend=backend) is out
        np.testing.assert_array_equal(out, expected)
