import threading

import numpy as np
import pytest

import gpudenoise as gd
from gpudenoise._backends import obstacle

from ..support import picture, with_noise

pytestmark = pytest.mark.skipif(bool(obstacle("cpu")), reason="it needs the extension")
BATCH = np.array([with_noise(picture(64, 96), 3 + 2 * seed, seed) for seed in range(22)])


@pytest.mark.parametrize("method", [gd.denoise, gd.nlm])
def test_a_batch_gives_the_same_bytes_on_any_number_of_threads(method):
    one, four = (method(BATCH, backend="cpu", threads=threads) for threads in (1, 4))
    np.testing.assert_array_equal(one, four)


def test_progress_rises_to_one_and_can_stop_the_call():
    told = []
    gd.denoise(BATCH, backend="cpu", threads=3, progress=lambda done: told.append(done))
    assert told == sorted(told)
    assert told[-1] == 1

    def stop(done):
        raise InterruptedError(threading.current_thread().name)

    batch = BATCH.copy()
    with pytest.raises(InterruptedError, match="gpudenoise"):
        gd.denoise(batch, backend="cpu", threads=3, progress=stop, out=batch)
    np.testing.assert_array_equal(batch, BATCH)
