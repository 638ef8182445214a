"""A call of any denoiser, from top to bottom."""

import math
from typing import Any

from .._arrays.kinds import is_dask, on_device_of
from .._arrays.out import destination, wrap
from .._backends import choose
from .._tiling.progress import counting
from .check import NoiseOption, check
from .measure import measure
from .method import Plan, planned
from .options import Options
from .tiles import denoise_tiles


def run(
    plan: Plan,
    image: object,
    sigma: object,
    options: Options,
    *,
    volume: bool = False,
    takes_maps: bool = False,
    pilot: object = None,
    noise: NoiseOption = None,
    strength: float = 1.0,
) -> Any:
    """Denoises a batch with the method whose `plan` this is."""
    # 1. Check the arguments, the kind of array, and its axes.
    arguments = check(image, sigma, options, volume, takes_maps, pilot, noise, strength)
    source, axes = arguments.image, arguments.axes
    if is_dask(source):
        from .lazy import lazily

        return lazily(plan, arguments)  # steps 2 to 5, as the tasks of a graph

    with (
        on_device_of(source),
        destination(arguments.out, source, arguments.pilot, arguments.sigma_map) as result,
        counting(arguments.progress, math.prod(axes.batch + axes.space)) as advance,
    ):
        backend = choose(arguments.backend, arguments.threads)
        # 2. Measure each image's noise and exposure. (Steps 2 and 3 run as step 4 asks for images.)
        statistics = measure(arguments, backend, axes.indices())
        # 3. Let the method plan its settings for each.
        images = planned(plan, statistics)
        # 4. For each tile: read, whiten, denoise, restore, write.
        denoise_tiles(arguments, backend, images, axes.whole, result, advance)
    # 5. Wrap the result as the caller's kind of array.
    return wrap(result, image, options.get("out"))
