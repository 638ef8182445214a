"""Tabulates the CUDA kernels' resources and memory traffic: python -m tests.kernel_table"""

from functools import partial

import gpudenoise as gd
from gpudenoise._backends.cuda import sources

from .backends.cuda import variants
from .toolchain.resources import LIMITS, occupancy, resources, threads_of

SIDE = variants.SIDE
METHODS = {
    **variants.HOT,
    "lichi": partial(gd.lichi, iterations=1),
    "gnlm exact": partial(gd.gnlm, variance="exact", first_search_radius=3, second_search_radius=3),
    "features": partial(gd.bm3d, matching="features"),
    "adaptive_nlm": gd.adaptive_nlm,
    "csar": partial(gd.csar, patch_sizes=[7]),
}


def main():
    print(f"Per pixel of a {SIDE}x{SIDE} image; blocks at 512x512. Then registers/occupancy in %.")
    names = (
        "sectors",
        "used %",
        "conflicts",
        "worst",
        "atomics",
        "barriers",
        "blocks",
        "shared",
        "spills",
    )
    print(" " * 15, *(f"{name:>9}" for name in names), *(f"  sm_{a:<3}" for a in LIMITS))
    seen = set()
    for title, method in METHODS.items():
        print(title)
        large = variants.counted(method, 512 // SIDE, dry=True)
        for (kernel, options), counts in variants.counted(method).items():
            if (kernel, options) in seen:
                continue
            seen.add((kernel, options))
            used = {a: resources(sources.source(kernel), options, a) for a in LIMITS}
            row = (
                counts["sectors"] / SIDE**2,
                100 * counts["used_bytes"] / max(counts["loaded_bytes"], 1),
                counts["conflicts"] / SIDE**2,
                counts["worst_conflict"],
                counts["global_atomics"] / SIDE**2,
                counts["barriers"] / SIDE**2,
                large.get((kernel, options), {"blocks": float("nan")})["blocks"],
                *(max(u[name] for u in used.values()) for name in ("shared", "local")),
            )
            fits = (
                f"{u['registers']:4}/{100 * occupancy(u, threads_of(options), a):<3.0f}"
                for a, u in used.items()
            )
            print(
                f"  {kernel:13}",
                *(f"{v:9}" if isinstance(v, int) else f"{v:9.2f}" for v in row),
                *fits,
                flush=True,
            )


if __name__ == "__main__":
    main()
