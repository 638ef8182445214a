"""Step 4 for a whole batch. On a CPU, images too small to share out go to the threads whole."""

import math
from collections.abc import Callable, Iterable
from itertools import islice
from threading import Lock

import numpy as np

from .._arrays.axes import voxels
from .._arrays.kinds import Sliceable
from .._backends.cpu import CpuBackend
from .._backends.cpu.threads import run_all
from .._backends.protocol import Backend
from .._tiling.cutting import stacks
from .check import Arguments
from .method import PlannedImage
from .tiles import denoise_tiles, kind_of

_LARGEST = 512**2  # pixels of such an image
_PIXELS_IN_TURN = 2**21  # for each thread
_MOST_PIXELS, _LEAST_PIXELS = 2**18, 2**14  # that a thread takes at once. Fewer are mostly Python.


def denoise_batch(
    arguments: Arguments,
    backend: Backend,
    planned: Iterable[PlannedImage],
    result: Sliceable,
    advance: Callable[[int], object],
) -> None:
    axes, threads = arguments.axes, getattr(backend, "threads", 1)
    images, count, pixels = iter(planned), math.prod(axes.batch), voxels(axes.whole)
    arrays = arguments.image, result, arguments.pilot, arguments.sigma_map
    is_in_memory = all(each is None or isinstance(each, np.ndarray) for each in arrays)
    if not (is_in_memory and 1 < threads <= count and 0 < pixels <= _LARGEST):
        denoise_tiles(arguments, backend, images, axes.whole, result, advance)
        return
    alone, counting = CpuBackend(threads=1), Lock()

    def advance_in_turn(done: int) -> None:
        with counting:
            advance(done)

    def work(part: list[PlannedImage]) -> None:
        denoise_tiles(arguments, alone, part, axes.whole, result, advance_in_turn)

    # Measuring is mostly Python, which would keep the threads waiting. So it has a turn of its own.
    while turn := list(islice(images, threads * math.ceil(_PIXELS_IN_TURN / pixels))):
        most = max(
            min(len(turn) // (2 * threads), _MOST_PIXELS // pixels), _LEAST_PIXELS // pixels, 1
        )
        alike = stacks(turn, kind_of, axes, axes.whole, arguments.tile)
        parts = [stack[i : i + most] for stack in alike for i in range(0, len(stack), most)]
        run_all(work, sorted(parts, key=len, reverse=True), threads)
