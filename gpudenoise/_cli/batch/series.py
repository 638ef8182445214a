"""Which files are the frames of one video, or the slices of one volume, and in what order."""

import math
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from ..._files.disk import Workspace
from ..._files.formats import read
from ..._files.picture import Placement
from .tasks import Task

_NUMBER = re.compile(r"(\d+)")


class _Frame(NamedTuple):
    task: Task
    kind: object  # the same throughout a series
    placement: Placement


def in_series(tasks: list[Task], is_video: bool, space: Workspace) -> list[list[Task]]:
    """A file that is no frame of a series, as one that holds a stack itself, is a list of one."""
    by_kind, alone = defaultdict[object, list[_Frame]](list), []
    for task in sorted(tasks, key=lambda task: _in_natural_order(task.source)):
        if frame := _frame_of(task, space):
            by_kind[frame.kind].append(frame)
        else:
            alone.append([task])
    series = [part for frames in by_kind.values() for part in _ordered(frames, is_video)]
    return [[frame.task for frame in frames] for frames in series] + alone


def _in_natural_order(path: Path) -> list[str | int]:
    """frame9 comes before frame10."""
    return [int(part) if i % 2 else part for i, part in enumerate(_NUMBER.split(str(path)))]


def _frame_of(task: Task, space: Workspace) -> _Frame | None:
    try:
        with space.nested() as own:
            picture = read(task.source, own)
            axes, dtype = picture.axes, picture.pixels.dtype
    except Exception:  # it is reported when its turn comes
        return None
    if math.prod(axes.batch) != 1 or picture.partial or dtype.kind == "b":
        return None
    name = picture.placement.series or _NUMBER.sub("#", task.source.name)
    layout = axes.space, axes.channels - picture.alphas, dtype.name, repr(picture.nodata)
    return _Frame(task, (task.source.parent, name, layout), picture.placement)


def _ordered(frames: list[_Frame], is_video: bool) -> list[list[_Frame]]:
    """A DICOM series that comes back to each position is several videos, or several volumes."""
    frames = sorted(frames, key=lambda frame: frame.placement.number)
    positions = Counter(frame.placement.position for frame in frames)
    comes_back = len(positions) > 1 and min(positions.values()) > 1
    parts, seen = defaultdict[float, list[_Frame]](list), Counter[float]()
    for frame in frames:
        position = frame.placement.position
        parts[(position if is_video else seen[position]) if comes_back else 0].append(frame)
        seen[position] += 1
    if is_video:
        return list(parts.values())
    return [sorted(part, key=lambda frame: frame.placement.position) for part in parts.values()]
