"""What a call asks of the driver. A GPU that must wait for Python is mostly idle."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from skimage import data

import gpudenoise as gd

from ..support import CHEAP, noisy_picture, with_noise

pytestmark = pytest.mark.slow
each_method = pytest.mark.parametrize("name", ["bm3d", "nlm", "gnlm"])

IMAGE = with_noise(data.camera(), 25).astype(np.float32)
# These are counted and not run, since the host never looks at what they make.
SKIPPED = [
    *("whiten", "despike", "extend", "blend", "halve", "enlarge", "restore"),
    *("match", "merge", "shrink", "aggregate", "average"),
]

FIRST_CALL = f"""
import sys
from tests import rig
rig.install()
import cupy, gpudenoise
from tests.real_cupy.test_counts import IMAGE
rig.driver.skipped.update({SKIPPED})
getattr(gpudenoise, sys.argv[1])(cupy.asarray(IMAGE), *map(int, sys.argv[2:]))
assert not rig.driver.errors
print(rig.driver.counts["modules"])
"""


def counts_when_warm(driver, call):
    driver.skipped.update(SKIPPED)
    call()
    before = driver.counts.copy()
    call()
    return driver.counts - before


@each_method
@pytest.mark.parametrize("batch", [1, 8])
def test_a_cupy_array(cp, driver, name, batch):
    images = cp.asarray(np.stack([IMAGE] * batch).squeeze())
    counts = counts_when_warm(driver, lambda: getattr(gd, name)(images, 25))
    assert 0 < counts["launches"] + counts["memsets"] <= 15 * batch
    assert counts["downloads"] == 1
    assert counts["waits"] <= 1  # for that download


@each_method
def test_a_host_array(driver, name):
    counts = counts_when_warm(driver, lambda: getattr(gd, name)(IMAGE, 25, backend="cuda"))
    assert 0 < counts["launches"] + counts["memsets"] <= 15
    assert counts["streams"] == 0
    assert counts["downloads"] == counts["waits"] == 1


@pytest.mark.parametrize("image", [IMAGE, with_noise(data.astronaut(), 10)], ids=["gray", "colour"])
def test_blind_denoise(cp, driver, image):
    on_device = cp.asarray(image)
    counts = counts_when_warm(driver, lambda: gd.denoise(on_device))
    assert 0 < counts["launches"] + counts["memsets"] <= 25
    assert counts["downloads"] == 2


@pytest.mark.parametrize(
    ("call", "most"), [("bm3d 25", 12), ("nlm 25", 12), ("gnlm 25", 12), ("denoise", 15)]
)
def test_kernels_compiled_by_the_first_call(call, most):
    command = sys.executable, "-c", FIRST_CALL, *call.split()
    modules = subprocess.check_output(command, cwd=Path(__file__).parents[2])
    assert 0 < int(modules) <= most


def test_a_thousand_calls_hold_no_more_memory_than_one(cp, driver):
    driver.skipped.update(SKIPPED)
    image, pool = noisy_picture(), cp.get_default_memory_pool()
    CHEAP["bm3d"](image, 10, backend="cuda")
    held = pool.total_bytes(), driver.counts["bytes"], driver.counts["streams"]
    for _ in range(1000):
        CHEAP["bm3d"](image, 10, backend="cuda")
    assert (pool.total_bytes(), driver.counts["bytes"], driver.counts["streams"]) == held
