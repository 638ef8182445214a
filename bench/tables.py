"""python -m bench.tables [sets]: each paper's table beside ours, or our PSNR on whole sets."""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

import gpudenoise as gd

from . import papers
from .images import Pixels, image_set, mean_score, psnr, real_scores, score

Method = Callable[..., Pixels]
QUALITIES = "fast", "balanced", "best"
REAL_SETS = "cc15", "polyu", "sidd", "fmd", "twophoton", "widefield", "hagen", "oct", "ct"


def compare(
    title: str, theirs: dict[str, papers.Table], ours: dict[str, Method], border: int = 0
) -> None:
    print(f"\n{title}\n{'':16}" + "".join(f"{name:>20}" for name in (*theirs, *ours)))
    for name, sigma in next(iter(theirs.values())):
        row = [table[name, sigma] for table in theirs.values()]
        row += [score(method, name, sigma, border) for method in ours.values()]
        print(f"{name:11}{sigma:5}" + "".join(f"{dB:20.2f}" for dB in row), flush=True)


def paper_tables() -> None:
    compare(
        "Luo, Pan and Nguyen",
        {"their NLM": papers.NLM, "their generalized": papers.GNLM},
        {"nlm": gd.nlm, "gnlm": gd.gnlm},
        papers.GNLM_BORDER,
    )
    compare(
        "Berkovich, Malah and Barzohar",
        {"their correlated": papers.ADAPTIVE, "their uncorrelated": papers.ADAPTIVE_UNCORRELATED},
        {
            "adaptive_nlm": gd.adaptive_nlm,
            "correlated=False": partial(gd.adaptive_nlm, correlated=False),
        },
    )
    compare(
        "Kamalakshi and Shanmukhaswamy",
        {"theirs": papers.EDGE, "their BM3D": papers.EDGE_BM3D},
        {"edge_bm3d": gd.edge_bm3d, "bm3d": gd.bm3d},
    )
    compare(
        "Chen and Krzyzak",
        {"theirs": papers.FEATURES, "their BM3D": papers.FEATURES_BM3D},
        {"features": partial(gd.bm3d, matching="features"), "bm3d": gd.bm3d},
    )
    compare(
        "Behzad, Masood, Ballal, Shadaydeh and Al-Naffouri",
        {"theirs": papers.CSAR, "their BM3D": papers.CSAR_BM3D},
        {
            "csar": gd.csar,
            "collaborate=False": partial(gd.csar, collaborate=False),
            "bm3d": gd.bm3d,
        },
    )


def set_tables() -> None:
    methods: dict[str, Method] = {
        f"bm3d {p}": partial(gd.bm3d, profile=p) for p in ("fast", "balanced", "high")
    }
    methods |= {
        name: getattr(gd, name) for name in ("nlm", "gnlm", "adaptive_nlm", "edge_bm3d", "lichi")
    }
    print("Set12 at sigma 15, 25 and 50; kodak24 at 25")
    for name, method in methods.items():
        row = [mean_score(method, "set12", sigma) for sigma in (15, 25, 50)] + [
            mean_score(method, "kodak24", 25)
        ]
        print(f"{name:16}" + "".join(f"{dB:8.2f}" for dB in row), flush=True)
    print("denoise with no sigma, less denoise with it, at sigma 10, 25 and 50")
    for images in "set12", "kodak24":
        blind = (
            mean_score(lambda x, _: gd.denoise(x), images, s) - mean_score(gd.denoise, images, s)
            for s in (10, 25, 50)
        )
        print(f"{images:16}" + "".join(f"{dB:8.2f}" for dB in blind), flush=True)
    print("noisy; then denoise at each quality")
    calls: list[Method] = [np.asarray, *(partial(gd.denoise, quality=q) for q in QUALITIES)]
    for name in REAL_SETS:
        row = [real_scores(call, name).mean() for call in calls]
        print(f"{name:16}" + "".join(f"{dB:8.2f}" for dB in row), flush=True)
    row = [min(psnr(call(x), x) for x in image_set("set12").values()) for call in calls]
    print(f"{'set12, at worst':16}" + "".join(f"{dB:8.2f}" for dB in row))


if __name__ == "__main__":
    set_tables() if sys.argv[1:] == ["sets"] else paper_tables()
