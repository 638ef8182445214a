"""Denoise files and folders. What comes out is the same file, cleaner."""

import argparse
import os
import sys
from collections import Counter
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

import gpudenoise

from .._backends import NAMES, choose
from .._backends.pixels import PIXEL_TYPES
from .._methods.denoise import QUALITIES
from .errors import FAILED, UsageError, cause
from .flags import add_file_flags

METHODS = "denoise", "nlm", "gnlm", "adaptive_nlm", "bm3d", "edge_bm3d", "csar", "lichi"
_FORMATS = {name: name for name in ("png", "tiff", "jpeg", "webp", "bmp", "pnm", "npy", "zarr")}
_FORMATS |= {"tif": "tiff", "jpg": "jpeg", "pgm": "pnm", "ppm": "pnm"}
_DTYPES = [dtype.name for dtype in PIXEL_TYPES]
_MOSAIC = {"auto": "auto", "yes": True, "no": False}


def _sigmas(text: str) -> Any:
    return np.squeeze([float(part) for part in text.split(",")])


_sigmas.__name__ = "sigma"  # for argparse's message


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, folders or patterns")
    add("-o", "--output", required=True, metavar="OUT", help="a folder; or a file, for one input")
    add("-r", "--recursive", action="store_true", help="go into subfolders, and keep the tree")
    add("--method", choices=METHODS, help="default: denoise")
    add("--quality", choices=QUALITIES, help="for denoise and bm3d (default: balanced)")
    add("--sigma", type=_sigmas, help="of white noise, in the file's units; or 4,5,6 by channel")
    add("--noise", type=Path, metavar="FILE", help="a model from `estimate --json`")
    add("--strength", type=float, default=1.0, help="a factor on the noise (default: 1)")
    add(
        "--mosaic",
        nargs="?",
        const="yes",
        choices=("auto", "yes", "no"),
        help="whether it is a raw 2x2 colour mosaic, for denoise (default: auto)",
    )
    add("--outliers", action="store_true", help="also replace hot pixels, with denoise")
    add("--dtype", choices=_DTYPES, help="of the result, in the same units (default: the file's)")
    add("--video", action="store_true", help="take a stack, or numbered files, as one video")
    add("--volume", action="store_true", help="take a stack, or a series of slices, as one volume")
    add("--backend", choices=("auto", *NAMES), default="auto")
    add("--threads", type=int, help="default: all cores")
    add("--tile", type=int, metavar="SIDE", help="default: to fit the memory")
    add("--format", type=str.lower, choices=_FORMATS, help="default: that of each input")
    add("--overwrite", action="store_true", help="replace existing files; else they are skipped")
    add("--preview", action="store_true", help="write NAME.preview.png: before, after and removed")
    add("--json", action="store_true", help="print a line of JSON for each file")
    add("--scheduler", metavar="ADDRESS", help="spread the files over this Dask cluster")
    add_file_flags(parser)


def _options(args: argparse.Namespace, method: str) -> dict[str, Any]:
    """The method's keywords, tried on an empty image so that a bad one stops the run at once."""
    only_for = {"quality": ("denoise", "bm3d"), "noise": ("denoise",)}
    only_for |= {"video": ("denoise", "bm3d"), "volume": ("denoise", "bm3d", "nlm", "gnlm")}
    only_for |= {"mosaic": ("denoise",), "outliers": ("denoise",)}
    for flag, methods in only_for.items():
        if getattr(args, flag) and method not in methods:
            raise UsageError(f"--{flag} goes with --method {' or '.join(methods)}, not {method}")
    given = {name: getattr(args, name) for name in ("threads", "tile", "nodata")}
    options = {name: value for name, value in given.items() if value is not None}
    options |= {"sigma": args.sigma, "backend": args.backend}
    options |= {flag: True for flag in ("video", "volume", "outliers") if getattr(args, flag)}
    if args.mosaic:
        options["mosaic"] = _MOSAIC[args.mosaic]
    if args.quality and method == "denoise":
        options["quality"] = args.quality
    elif args.quality:
        options["profile"] = args.quality.replace("best", "high")
    try:
        if args.noise:
            options["noise"] = gpudenoise.NoiseModel.from_json(args.noise.read_bytes())
    except (OSError, ValueError) as error:
        raise UsageError(f"--noise {args.noise}: {cause(error)}") from error
    try:
        channels = options["noise"].channels if args.noise else np.size(args.sigma)
        empty = np.zeros((0, 0, 0, channels))
        trial = options | {"backend": "numpy", "channel_axis": -1}
        gpudenoise.denoise(empty, strength=args.strength, backend="numpy")
        getattr(gpudenoise, method)(empty, **trial)
    except (TypeError, ValueError) as error:
        raise UsageError(cause(error)) from error
    return options


def execute(args: argparse.Namespace) -> int:
    from .batch.series import in_series
    from .batch.spread import Report, locally, on_cluster
    from .batch.tasks import plan
    from .batch.work import RunOptions

    method = args.method or "denoise"
    options, strength = _options(args, method), args.strength
    if method == "denoise":
        options["strength"], strength = strength, 1.0
    settings = RunOptions(
        method,
        options,
        strength,
        args.overwrite,
        int(args.max_pixels),
        args.dtype,
        args.channel_axis,
    )
    tasks = plan(
        args.inputs,
        args.output,
        _FORMATS.get(args.format),
        recursive=args.recursive,
        overwrite=args.overwrite,
        preview=args.preview,
    )
    if not args.scheduler:
        choose(args.backend)

    series = [[task] for task in tasks]
    if settings.stack and len(tasks) > 1:
        with settings.workspace(None) as space, redirect_stdout(sys.stderr):
            series = in_series(tasks, args.video, space)

    report, statuses = Report(tasks, args.json), Counter[str]()
    outcomes: Any
    if args.scheduler:
        outcomes = on_cluster(series, settings, args.scheduler)
    else:
        outcomes = locally(series, settings, report.advance)
    # Some libraries print their complaints, which would spoil the JSON.
    with closing(report.bar), closing(outcomes), redirect_stdout(sys.stderr):
        for task, outcome in outcomes:
            report.finish(task, outcome)
            statuses[outcome.status] += 1
    if not args.json:
        print(", ".join(f"{count} {status}" for status, count in sorted(statuses.items())))
    if statuses["failed"]:
        return FAILED
    if not args.scheduler and not any(os.path.lexists(task.output) for task in tasks):
        raise UsageError("none of these images can be opened")
    return 0
