"""Runs the VapourSynth plugins, in an environment of their own. plugins.py talks to it.

Only the request for the finished frame is timed: no conversion, and no building of the graph.
"""

import pickle
import sys
import time
from typing import Any

import numpy as np
import vapoursynth as vs

_PEAK = 255
_SIGMA_FACTORS = 1.45, 1.2  # for bm3dcpu's two stages. With the true sigma it loses 2 dB.
_VIDEO_SIGMA_FACTORS = 1.8, 1.5


def bm3dcpu(clip: Any, sigma: float, step: int, radius: int) -> Any:
    basic, final = (
        {"sigma": sigma * factor, "block_step": step, "bm_range": radius}
        for factor in _SIGMA_FACTORS
    )
    return vs.core.bm3dcpu.BM3D(clip, ref=vs.core.bm3dcpu.BM3D(clip, **basic), **final)


def nlm_ispc(clip: Any, sigma: float, patch: int, radius: int) -> Any:
    return vs.core.nlm_ispc.NLMeans(clip, d=0, a=radius, s=patch // 2, h=0.8 * sigma)


def bm3dcpu_video(clip: Any, sigma: float, step: int, radius: int, frames: int) -> Any:
    basic, final = (
        {"sigma": sigma * factor, "block_step": step, "bm_range": radius, "radius": frames}
        for factor in _VIDEO_SIGMA_FACTORS
    )
    return vs.core.bm3dcpu.BM3Dv2(clip, ref=vs.core.bm3dcpu.BM3Dv2(clip, **basic), **final)


def timed(name: str, pixels: bytes, shape: tuple[int, ...], *settings: Any) -> tuple[bytes, float]:
    """Of an image, or of a stack of them."""
    planes, (h, w) = np.frombuffer(pixels, np.float32).reshape(-1, *shape[-2:]), shape[-2:]
    blank = vs.core.std.BlankClip(width=w, height=h, format=vs.GRAYS, length=len(planes))
    frames = [blank.get_frame(0).copy() for _ in planes]
    for frame, plane in zip(frames, planes, strict=True):
        np.asarray(frame[0])[...] = plane / _PEAK
    plugin: Any = {"bm3dcpu": bm3dcpu, "bm3dcpu video": bm3dcpu_video, "nlm-ispc": nlm_ispc}[name]
    clip = plugin(blank.std.ModifyFrame(blank, lambda n, f: frames[n]), *settings)
    start = time.perf_counter()
    results = [clip.get_frame(n) for n in range(len(planes))]
    seconds = time.perf_counter() - start
    return (np.array([result[0] for result in results]) * np.float32(_PEAK)).tobytes(), seconds


if __name__ == "__main__":
    vs.core.num_threads = 1
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        pickle.dump(timed(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
