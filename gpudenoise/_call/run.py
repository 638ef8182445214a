"""A call of any denoiser, from top to bottom."""

import math
from typing import Any

from .._arrays.kinds import is_dask, on_device_of, wrapped_like
from .._arrays.out import destination, wrap
from .._backends import choose
from .._tiling.progress import counting
from .batch import denoise_batch
from .check import NoiseOptions, check
from .measure import measure
from .method import Plan, planned
from .options import Options

_WHITE = NoiseOptions()


def run(
    plan: Plan,
    image: object,
    sigma: object,
    options: Options,
    *,
    volume: bool = False,
    stack: bool = False,
    takes_maps: bool = False,
    pilot: object = None,
    noise: NoiseOptions = _WHITE,
) -> Any:
    """Denoises a batch with the method whose `plan` this is.

    With `volume` or `stack`, its images have slices. A stack's are taken a window at a time.
    """
    # 1. Check the arguments, the kind of array, and its axes.
    arguments = check(image, sigma, options, volume, stack, takes_maps, pilot, noise)
    source, axes = arguments.image, arguments.axes
    if is_dask(source):
        from .lazy import lazily

        return wrapped_like(image, lazily(plan, arguments))  # steps 2 to 5, as the tasks of a graph

    inputs = source, arguments.pilot, arguments.sigma_map
    with (
        on_device_of(source),
        destination(arguments.out, arguments.dtype, *inputs) as result,
        counting(arguments.progress, math.prod(axes.batch + axes.space)) as advance,
    ):
        backend = choose(arguments.backend, arguments.threads)
        # 2. Measure each image's noise and exposure. (Steps 2 and 3 run as step 4 asks for images.)
        statistics = measure(arguments, backend, axes.indices())
        # 3. Let the method plan its settings for each.
        images = planned(plan, statistics)
        # 4. For each tile: read, whiten, denoise, restore, write.
        denoise_batch(arguments, backend, images, result, advance)
    # 5. Wrap the result as the caller's kind of array.
    return wrap(result, image, options.get("out"), keeps_dtype=options.get("dtype") is None)
