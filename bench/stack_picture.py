"""python -m bench.stack_picture docs/stacks.jpg: the picture in the manual's page on stacks."""

import sys

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import gpudenoise as gd

from .images import psnr, with_noise

_SIGMA, _FRAMES, _SIDE = 35, 15, 200


def draw(path: str) -> None:
    scene = data.astronaut().astype(np.float32)
    clean = np.array([scene[20 + t :, 100 + 3 * t :][:_SIDE, :_SIDE] for t in range(_FRAMES)])
    noisy, middle = with_noise(clean, _SIGMA), _FRAMES // 2
    videos = {
        "noisy": noisy,
        "denoise(frames)": gd.denoise(noisy),
        "denoise(frames, video=True)": gd.denoise(noisy, video=True),
    }
    figure = Figure((9, 3.3), 110, layout="constrained")
    for axes, (title, video) in zip(figure.subplots(1, 3), videos.items(), strict=True):
        axes.imshow(video[middle].clip(0, 255) / 255)
        axes.set_title(f"{title}: {psnr(video[middle], clean[middle]):.1f} dB", size=10)
        axes.set_axis_off()
    figure.savefig(path, pil_kwargs={"quality": 90})


if __name__ == "__main__":
    draw(sys.argv[1])
