"""Time the GPU against the CPU and NumPy on this computer."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import gpudenoise

from .._backends import NAMES, available_backends, choose
from .._backends.types import Array
from .errors import FAILED, UsageError
from .flags import check_plot, count
from .hardware import describe, processor
from .run import METHODS
from .stopwatch import psnr, timed

_SIGMA = 25
_CHECK_SIDE = 48
_AGREEMENT_DB = 0.02
_FORMAT_VERSION = 1


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--methods",
        nargs="+",
        choices=METHODS[1:],
        default=["nlm", "gnlm", "bm3d"],
        metavar="NAME",
        help="default: nlm gnlm bm3d",
    )
    add(
        "--sizes",
        nargs="+",
        type=count,
        default=[256, 1024, 2048],
        metavar="SIDE",
        help="default: 256 1024 2048",
    )
    add("--backends", nargs="+", choices=NAMES, help="default: all that work")
    add("--threads", type=count, help="for the cpu backend (default: all cores)")
    add(
        "--seconds", type=count, default=45, help="leave out what would run past this (default: 45)"
    )
    add("--json", type=Path, metavar="FILE", help="write the figures")
    add("--plot", type=Path, metavar="FILE", help="draw time against size")


def _images(side: int) -> tuple[Array, Array]:
    """Noisy, and clean."""
    from skimage import data

    photo = data.camera()[100:, 150:].astype(np.float32)
    clean = np.pad(photo, (0, max(side - min(photo.shape), 0)), "symmetric")[:side, :side]
    return clean + _SIGMA * np.random.default_rng(0).standard_normal(clean.shape, np.float32), clean


def _peers() -> dict[str, Callable[[Array], Array]]:
    """Their NLM, at the sizes that ours takes for this noise."""
    from skimage.restoration import denoise_nl_means

    peers: dict[str, Callable[[Array], Array]] = {
        "scikit-image": partial(
            denoise_nl_means, patch_size=5, patch_distance=7, h=0.6 * _SIGMA, sigma=_SIGMA
        )
    }
    if find_spec("cv2"):
        nlm = import_module("cv2").fastNlMeansDenoising
        peers["OpenCV"] = lambda x: nlm(
            x.round().clip(0, 255).astype(np.uint8), None, _SIGMA, 5, 15
        )
    return peers


def _rows(
    calls: dict[tuple[str, str], Any], sizes: list[int], seconds: float
) -> Iterator[dict[str, Any]]:
    """Small sizes come first, and tell what the larger ones would cost."""
    end, per_pixel = time.monotonic() + seconds, dict.fromkeys(calls, 0.0)
    for side in sizes:
        noisy, clean = _images(side)
        for key in sorted(calls, key=per_pixel.__getitem__):
            share = 1 if side == sizes[-1] else 0.15  # the rest is kept for the larger sizes
            if (
                1.5 * per_pixel[key] * side**2 > share * (end - time.monotonic())
                and side != sizes[0]
            ):
                per_pixel[key] = np.inf
                continue
            result, timing = timed(calls[key], noisy, on_gpu=key[1] == "cuda")
            per_pixel[key] = timing.total / side**2
            yield {
                "method": key[0],
                "backend": key[1],
                "size": side,
                "psnr": psnr(result, clean),
                **timing._asdict(),
            }


def _table(rows: list[dict[str, Any]]) -> Iterator[str]:
    parts = "total", "compute", "transfer", "compile"
    yield (
        f"{'method':13}{'size':>6}  {'backend':13}"
        + "".join(f"{p + ' ms':>13}" for p in parts)
        + "  speed-up   PSNR"
    )
    for row in rows:
        times = "".join(f"{'-':>13}" if row[p] is None else f"{1000 * row[p]:13.1f}" for p in parts)
        speedup = f"{'-':>10}" if row["speedup"] is None else f"{row['speedup']:10.2f}"
        case = f"{row['method']:13}{row['size']:6}  {row['backend']:13}"
        yield f"{case}{times}{speedup}{row['psnr']:7.2f}"


def _plot(rows: list[dict[str, Any]], title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    methods = list(dict.fromkeys(row["method"] for row in rows))
    backends = list(dict.fromkeys(row["backend"] for row in rows))
    figure = Figure((1.5 + 3 * len(methods), 4), 110, layout="constrained")
    for axes, method in zip(
        figure.subplots(1, len(methods), sharey=True, squeeze=False)[0], methods, strict=True
    ):
        for i, backend in enumerate(backends):
            own = [row for row in rows if (row["method"], row["backend"]) == (method, backend)]
            if own:
                axes.loglog(
                    [r["size"] ** 2 / 1e6 for r in own],
                    [r["total"] for r in own],
                    f"C{i}o-",
                    label=backend,
                )
        axes.set(title=method, xlabel="megapixels", ylabel="seconds")
        axes.legend()
    figure.suptitle(title, size=9)
    figure.savefig(path)


def execute(args: argparse.Namespace) -> int:
    check_plot(args.plot)
    if args.json and not args.json.parent.is_dir():
        raise UsageError(f"there is no folder {args.json.parent}")
    backends = [choose(name).name for name in args.backends or available_backends()]
    hardware = {"processor": processor()} | {name: describe(name) for name in backends}
    print("\n".join(f"{name:10}{text}" for name, text in hardware.items()))
    calls: dict[tuple[str, str], Any] = {
        (method, name): partial(
            getattr(gpudenoise, method), sigma=_SIGMA, backend=name, threads=args.threads
        )
        for method in args.methods
        for name in backends
    }
    if "nlm" in args.methods:
        calls |= {("nlm", name): call for name, call in _peers().items()}

    (noisy, clean), compiles = _images(_CHECK_SIDE), {}
    for method in args.methods:
        scores = {}
        for name in (name for own, name in calls if own == method):
            start = time.perf_counter()
            scores[name] = psnr(calls[method, name](noisy), clean)
            if name == "cuda":  # the first call compiles, and a second does not
                middle = time.perf_counter()
                calls[method, name](noisy)
                compiles[method] = max(2 * middle - start - time.perf_counter(), 0)
        if not np.ptp([scores[name] for name in backends]) <= _AGREEMENT_DB:
            print(f"gpudenoise: the backends disagree on {method}: {scores}", file=sys.stderr)
            return FAILED
    print(f"The backends agree within {_AGREEMENT_DB} dB.\n")

    sizes, order = sorted(set(args.sizes)), list(calls)
    rows = list(_rows(calls, sizes, args.seconds))
    rows.sort(
        key=lambda r: (
            args.methods.index(r["method"]),
            r["size"],
            order.index((r["method"], r["backend"])),
        )
    )
    base = "cpu" if "cpu" in backends else backends[-1]
    totals = {(r["method"], r["size"]): r["total"] for r in rows if r["backend"] == base}
    for row in rows:
        theirs = totals.get((row["method"], row["size"]))
        row["speedup"] = theirs and theirs / row["total"]
        if row["backend"] == "cuda":
            row["compile"] += compiles.pop(row["method"], 0)
    print("\n".join(_table(rows)))
    print(f"\nGray images with noise of sigma {_SIGMA}. Speed-up is over {base}.")
    if left_out := len(calls) * len(sizes) - len(rows):
        print(f"{left_out} slow rows were left out; --seconds makes room for them.")
    if args.json:
        report = {
            "version": _FORMAT_VERSION,
            "gpudenoise": gpudenoise.__version__,
            "hardware": hardware,
            "results": rows,
        }
        args.json.write_text(json.dumps(report, indent=1))
    if args.plot:
        _plot(rows, "; ".join(hardware[name] for name in backends), args.plot)
    return 0
