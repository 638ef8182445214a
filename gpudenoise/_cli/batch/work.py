"""The work on one file, here or on a cluster's worker."""

import filecmp
import os
import shutil
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpudenoise

from ..._arrays.axes import Axes, ChannelAxis
from ..._arrays.kinds import Sliceable
from ..._backends.types import Array
from ..._files.atomic import atomically, clear_dead_runs
from ..._files.disk import Workspace
from ..._files.formats import cleaned
from ..._files.picture import Colours, FileError, Picture, UnsupportedError
from ..._files.sidecars import sidecars
from ..._files.views import Reordered
from ..errors import cause, warnings_as_notes
from .preview import middle_of, write_preview
from .tasks import Task

_computing = threading.Lock()  # one file at a time has the cores or the GPU; others read and write
_copying = threading.Lock()  # two images may share a sidecar


@dataclass(frozen=True)
class RunOptions:
    method: str
    options: dict[str, Any]  # the method's
    strength: float  # for the methods that have no such option
    overwrite: bool
    most_pixels: int
    dtype: str | None
    channel_axis: ChannelAxis

    @property
    def recipe(self) -> str:
        return repr((gpudenoise.__version__, self.method, self.options, self.strength))

    @property
    def stack(self) -> str | None:
        """The flag that makes it take stacks whole, if one was given."""
        return next((flag for flag in ("video", "volume") if self.options.get(flag)), None)

    def workspace(self, folder: Path | None) -> Workspace:
        return Workspace(folder, self.most_pixels, bool(self.stack), self.channel_axis, self.recipe)


@dataclass(frozen=True)
class Outcome:
    status: str  # "done", "skipped" or "failed"
    seconds: float = 0.0
    notes: list[str] = field(default_factory=list)
    error: str | None = None


def denoise_picture(
    settings: RunOptions, picture: Picture, out: Sliceable, progress: Callable[[float], object]
) -> list[str]:
    """Returns notes."""
    options: dict[str, Any] = {"nodata": picture.nodata} | settings.options
    if settings.dtype:
        options["dtype"] = out.dtype
    source, target, notes = Colours(picture, picture.pixels), Colours(picture, out), []
    if settings.channel_axis not in ("auto", picture.channel_axis):
        notes.append("--channel-axis was not used, since the file names its own channels")
    if not settings.stack and settings.method in ("denoise", "bm3d"):
        notes += _stack_notes(picture)
    if not picture.names:
        options["channel_axis"] = picture.channel_axis
        return notes + _call(settings, source, target, options | {"progress": progress})

    names, order = picture.names, _order_of(picture.names, source.shape, settings.stack)
    options["channel_axis"] = -1 if "S" in names else None
    count = source.shape[names.index("C")] if "C" in names else 1
    for c in range(count):
        pinned = {names.index("C"): c} if "C" in names else {}
        own = _for_channel(options, c, count) if pinned and "S" not in names else dict(options)
        own["progress"] = lambda done, c=c: progress((c + done) / count)
        notes += _call(
            settings, Reordered(source, order, pinned), Reordered(target, order, pinned), own
        )
    return notes


def _order_of(names: str, shape: tuple[int, ...], stack: str | None) -> list[int]:
    """The stack's axis goes just before height and width, and colours after them.

    If the file has no such axis, another does. Channels come first, and go one by one.
    """
    ranks = "CZQTYXS" if stack == "video" else "CQTZYXS"

    def rank(axis: int) -> tuple[bool, int]:
        has_no_length = shape[axis] == 1 and names[axis] not in "YXS"
        return names[axis] != "C" and not has_no_length, ranks.index(names[axis])

    return sorted(range(len(names)), key=rank)


def _stack_notes(picture: Picture) -> list[str]:
    lengths = [*picture.lengths, *zip(picture.names or "", picture.pixels.shape, strict=False)]
    return [
        f"its {length} {what} were denoised one by one; {flag} would use them together"
        for letter, what, flag in (("T", "frames", "--video"), ("Z", "slices", "--volume"))
        for name, length in lengths
        if name == letter and length > 1
    ]


def _for_channel(options: dict[str, Any], c: int, count: int) -> dict[str, Any]:
    own = dict(options)
    if np.size(options["sigma"]) > 1:
        if np.size(options["sigma"]) != count:
            raise FileError(
                f"it has {count} channels, and --sigma gives {np.size(options['sigma'])}"
            )
        own["sigma"] = options["sigma"][c]
    if "noise" in options:
        own["noise"] = options["noise"]._for_channels(count)._of_channel(c)
    return own


def _call(
    settings: RunOptions, image: Sliceable, out: Sliceable, options: dict[str, Any]
) -> list[str]:
    volume = settings.stack is not None
    if volume and max(Axes.of(image.shape, options["channel_axis"], False).batch, default=1) == 1:
        raise FileError(
            f"it is no stack, nor one of a numbered series, as --{settings.stack} needs"
        )
    with _computing, warnings_as_notes() as notes:
        if settings.strength != 1:
            if options["sigma"] is None:
                layout = {name: options[name] for name in ("channel_axis", "nodata")}
                options["sigma"] = gpudenoise.estimate_sigma(image, volume=volume, **layout)
            options["sigma"] = options["sigma"] * settings.strength
        getattr(gpudenoise, settings.method)(image, out=out, **options)
    return notes


def _copy_sidecars(task: Task, overwrite: bool) -> list[str]:
    """Returns notes."""
    notes = []
    for source, target in sidecars(task.source, task.output):
        if target.is_file() and filecmp.cmp(source, target, shallow=False):
            continue
        if os.path.lexists(target) and not overwrite:
            notes.append(f"{source.name} was not copied, since another {target.name} is there")
            continue
        with _copying, atomically(target, overwrite=True) as path:
            shutil.copyfile(source, path)
    return notes


def process(
    task: Task,
    settings: RunOptions,
    progress: Callable[[float], object] = float,
    fill: Callable[[Picture, Sliceable], list[str]] | None = None,
) -> Outcome:
    """Never raises, but for an interruption. `fill` takes the place of `denoise_picture`."""
    fill_in = fill or partial(denoise_picture, settings, progress=progress)
    start, views = time.perf_counter(), list[tuple[Array, Array]]()
    warned: list[str] = []

    def clean(picture: Picture, out: Sliceable) -> None:
        warned.extend(fill_in(picture, out))
        if task.preview and not views and min(picture.pixels.shape):
            views.append((middle_of(picture, picture.pixels), middle_of(picture, out)))

    try:
        clear_dead_runs(task.output)
        if os.path.lexists(task.output) and not settings.overwrite:
            return Outcome("skipped", notes=["its output exists; --overwrite replaces that"])
        task.source.stat()  # before any folder is made for it
        with atomically(task.output, settings.overwrite) as unfinished:
            with settings.workspace(unfinished.parent) as space:
                notes = cleaned(task.source, unfinished, task.format, settings.dtype, space, clean)
            notes += _copy_sidecars(task, settings.overwrite)
            if task.preview and views and (settings.overwrite or not os.path.lexists(task.preview)):
                with atomically(task.preview, settings.overwrite) as path:
                    write_preview(*views[0], path)
    except Exception as error:  # decoders raise nearly anything on a damaged file
        if isinstance(error, UnsupportedError) and not task.was_named:
            return Outcome("skipped", notes=[cause(error)])
        return Outcome("failed", time.perf_counter() - start, error=cause(error))
    return Outcome("done", time.perf_counter() - start, [*notes, *dict.fromkeys(warned)])
