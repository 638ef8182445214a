"""From planes back to a caller's pixels."""

from collections.abc import Sequence

from ..numpy.restore import restore as restore_with_numpy
from ..pixels import Nodata, Whitening
from ..types import Array
from .processor import Processor, as_native, is_long_double
from .whiten import pixel_arguments


def restore(
    cpu: Processor,
    pixels: Array,
    nodata: Nodata,
    whitenings: Sequence[Whitening],
    noisy: Array,
    clean: Array,
    out: Array,
) -> None:
    if is_long_double(pixels):
        restore_with_numpy(pixels, nodata, whitenings, noisy, clean, out)
        return
    given, result = pixel_arguments(pixels, nodata, whitenings), as_native(out)

    def work(rows: tuple[int, int]) -> None:
        cpu.kernels.restore(**given, noisy=noisy, clean=clean, out=result, rows=rows)

    cpu.each_band(work, pixels.shape)
    if result is not out:
        out[...] = result
