import numpy as np
import pytest
from PIL import Image
from skimage import data

from bench.images import psnr, real_pairs
from gpudenoise._cli import main

from ..sensors import camera
from ..support import needs_data

pytestmark = pytest.mark.slow


def test_info_check(capsys):
    assert main(["info", "--check"]) == 0
    report = capsys.readouterr().out
    for fact in "sm_89, 24 GiB", "for CUDA up to 1", "cupy-cuda1", "NVRTC   1":
        assert fact in report
    assert "FAILED" not in report


def simulated_pair():
    return camera(data.astronaut()[100:164, 200:264], photons=50)


def real_pair():
    return tuple(image[200:264, 200:264] for image in real_pairs("cc15")[9])


@pytest.mark.parametrize("pair", [simulated_pair, pytest.param(real_pair, marks=needs_data)])
def test_run_gives_the_picture_that_cpu_gives(driver, tmp_path, pair):
    noisy, truth = pair()
    Image.fromarray(noisy).save(tmp_path / "noisy.png")

    def cleaned(backend):
        output = tmp_path / f"{backend}.png"
        assert (
            main(["run", str(tmp_path / "noisy.png"), "-o", str(output), "--backend", backend]) == 0
        )
        return np.asarray(Image.open(output), float)

    launches = driver.counts["launches"]
    on_gpu, on_cpu = cleaned("cuda"), cleaned("cpu")
    assert driver.counts["launches"] > launches
    assert abs(on_gpu - on_cpu).max() <= 1
    assert np.mean(on_gpu != on_cpu) < 0.02
    assert psnr(on_gpu, truth) > psnr(noisy, truth) + 1
