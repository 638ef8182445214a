"""Say what noise a file holds."""

import argparse
import os
import sys
from pathlib import Path

import numpy as np

from .. import NoiseModel, estimate_noise
from .._noise.colour import PLANE_NAMES
from .errors import UsageError, cause, warnings_as_notes
from .flags import add_file_flags, check_plot


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "--json", action="store_true", help="print the model as `run --noise` takes it"
    )
    parser.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=Path("gpudenoise-noise.png"),
        metavar="PICTURE",
        help="draw noise against intensity and frequency (default: %(const)s)",
    )
    add_file_flags(parser)


def _plot(model: NoiseModel, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 3.6), 110, layout="constrained")
    left, right = figure.subplots(1, 2)
    for c, spectrum in enumerate(model.spectrum()):
        colour = "rgb"[c] if model.channels == 3 else None
        left.plot(
            model._intensities[c], np.sqrt(model._variances[c]), color=colour, label=f"channel {c}"
        )
        name = PLANE_NAMES[c] if model.channels == 3 else f"channel {c}"
        right.plot(np.arange(8) / 16, np.sqrt((spectrum[0] + spectrum[:, 0]) / 2), label=name)
    left.set(xlabel="intensity", ylabel="sigma")
    right.set(xlabel="frequency, cycles per pixel", ylabel="relative sigma")
    for axes in left, right:
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.legend()
    figure.suptitle(title.encode("ascii", "replace").decode(), parse_math=False)
    figure.savefig(path)


def execute(args: argparse.Namespace) -> int:
    from .._files.disk import Workspace
    from .._files.formats import read
    from .._files.picture import Colours, FileError

    check_plot(args.plot)
    if (
        args.plot
        and args.plot.exists()
        and args.file.exists()
        and os.path.samefile(args.plot, args.file)
    ):
        raise UsageError(f"--plot would replace {args.file}")
    try:
        with (
            Workspace(None, args.max_pixels, channel_axis=args.channel_axis) as space,
            warnings_as_notes() as notes,
        ):
            picture = read(args.file, space)
            if picture.pixels.dtype == bool:
                raise FileError("a 1-bit image has no noise to measure")
            nodata = picture.nodata if args.nodata is None else args.nodata
            model = estimate_noise(
                Colours(picture, picture.pixels), channel_axis=picture.channel_axis, nodata=nodata
            )
    except Exception as error:  # decoders raise nearly anything on a damaged file
        raise FileError(f"{args.file}: {cause(error)}") from error
    for note in notes:
        print(f"gpudenoise: {args.file}: {note}", file=sys.stderr)
    print(model.to_json() if args.json else model)
    if args.plot:
        _plot(model, args.file.name, args.plot)
    return 0
