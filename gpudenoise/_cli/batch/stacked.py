"""The work on a series of files, as one video or one volume."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._arrays.kinds import Sliceable
from ..._files.frames import Frames
from ..._files.picture import Picture
from ..errors import cause
from .tasks import Task
from .work import Outcome, RunOptions, denoise_picture, process


def process_series(
    tasks: list[Task], settings: RunOptions, progress: Callable[[float], object] = float
) -> list[Outcome]:
    """Never raises, but for an interruption. No file is written until all have been denoised."""
    if len(tasks) == 1:
        return [process(tasks[0], settings, progress)]
    if not settings.overwrite and all(os.path.lexists(task.output) for task in tasks):
        return [process(task, settings) for task in tasks]  # which skips them

    start, folder = time.perf_counter(), tasks[0].output.parent
    with settings.workspace(folder) as space:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            frames = Frames([task.source for task in tasks], space)
            dtype = frames.dtype if frames.is_rescaled else np.dtype(settings.dtype or frames.dtype)
            clean = space.zeros(frames.shape, dtype)
            stack = Picture(frames, channel_axis=1, nodata=frames.nodata)
            notes = denoise_picture(replace(settings, channel_axis=1), stack, clean, progress)
        except Exception as error:  # decoders raise nearly anything on a damaged file
            return [Outcome("failed", error=f"in its stack: {cause(error)}")] * len(tasks)
        seconds = (time.perf_counter() - start) / len(tasks)

        def put(number: int, picture: Picture, out: Sliceable) -> list[str]:
            frames.put(clean[(slice(number, number + 1),)], picture, out)
            return [] if number else [f"it is the first of a stack of {len(tasks)} files", *notes]

        outcomes = [process(task, settings, fill=partial(put, i)) for i, task in enumerate(tasks)]
    return [replace(outcome, seconds=outcome.seconds + seconds) for outcome in outcomes]
