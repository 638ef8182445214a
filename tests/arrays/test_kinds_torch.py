import numpy as np
import pytest

import gpudenoise as gd

from ..support import assert_close, noisy_picture

torch = pytest.importorskip("torch")
BATCH = np.stack([np.moveaxis(noisy_picture(channels=3, sigma=s), -1, 0) for s in (5, 20)])
DEVICES = [
    "cpu",
    pytest.param(
        "cuda",
        marks=[pytest.mark.gpu, pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")],
    ),
]


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.float16, torch.uint8])
def test_a_tensor_comes_back_as_one(device, dtype):
    tensor = torch.tensor(BATCH.clip(0, 255)).to(device, dtype, memory_format=torch.channels_last)
    clean = gd.denoise(
        tensor.requires_grad_(dtype.is_floating_point), torch.tensor(10), channel_axis=1
    )
    assert (clean.dtype, clean.device, clean.requires_grad) == (dtype, tensor.device, False)
    assert clean.is_contiguous()
    expected = gd.denoise(tensor.detach().float().cpu().numpy(), 10, channel_axis=1)
    assert_close(clean.float().cpu().numpy(), expected, 1e-2 if dtype == torch.float32 else 0.51)


def test_out_may_be_the_tensor():
    tensor = torch.nn.Parameter(torch.tensor(BATCH))
    assert gd.nlm(tensor, channel_axis=1, out=tensor) is tensor
    assert_close(tensor.detach().numpy(), gd.nlm(BATCH, channel_axis=1), 0)
