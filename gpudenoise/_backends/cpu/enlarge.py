"""Back from half resolution."""

import numpy as np

from ..types import Array
from .processor import Processor, or_none


def enlarge(
    cpu: Processor,
    coarse: Array,
    size: tuple[int, ...],
    *,
    less: Array | None = None,
    share: float = 1.0,
    base: Array | None = None,
) -> Array:
    out = np.empty((*coarse.shape[:2], *size[-2:]), np.float32)

    def work(rows: tuple[int, int]) -> None:
        cpu.kernels.enlarge(
            coarse=coarse,
            less=or_none(less),
            base=or_none(base),
            share=share,
            out=out,
            rows=rows,
        )

    cpu.each_band(work, out.shape)
    return out
