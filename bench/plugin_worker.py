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


def bm3dcpu(clip: Any, sigma: float, step: int, radius: int) -> Any:
    basic, final = (
        {"sigma": sigma * factor, "block_step": step, "bm_range": radius}
        for factor in _SIGMA_FACTORS
    )
    return vs.core.bm3dcpu.BM3D(clip, ref=vs.core.bm3dcpu.BM3D(clip, **basic), **final)


def nlm_ispc(clip: Any, sigma: float, patch: int, radius: int) -> Any:
    return vs.core.nlm_ispc.NLMeans(clip, d=0, a=radius, s=patch // 2, h=0.8 * sigma)


def timed(name: str, pixels: bytes, shape: tuple[int, int], *settings: Any) -> tuple[bytes, float]:
    blank = vs.core.std.BlankClip(width=shape[1], height=shape[0], format=vs.GRAYS, length=1)
    frame = blank.get_frame(0).copy()
    np.asarray(frame[0])[...] = np.frombuffer(pixels, np.float32).reshape(shape) / _PEAK
    plugin: Any = {"bm3dcpu": bm3dcpu, "nlm-ispc": nlm_ispc}[name]
    clip = plugin(blank.std.ModifyFrame(blank, lambda n, f: frame), *settings)
    start = time.perf_counter()
    result = clip.get_frame(0)
    seconds = time.perf_counter() - start
    return (np.asarray(result[0]) * np.float32(_PEAK)).tobytes(), seconds


if __name__ == "__main__":
    vs.core.num_threads = 1
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        pickle.dump(timed(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
