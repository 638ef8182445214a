"""Flags that several commands share."""

import argparse
from pathlib import Path

from .._arrays.axes import ChannelAxis
from .errors import UsageError

_MOST_PIXELS = 10**9


def count(text: str) -> int:
    """As 4000000 or 4e6."""
    if not 1 <= float(text) < 1e30:
        raise ValueError(text)
    return int(float(text))


def axis(text: str) -> ChannelAxis:
    if text == "auto":
        return "auto"
    return None if text.lower() == "none" else int(text)


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel-axis",
        type=axis,
        default="auto",
        metavar="AXIS",
        help="of a .npy or Zarr array, or 'none' (default: the last, if its length is at most 4)",
    )
    parser.add_argument(
        "--nodata", type=float, help="the value of missing pixels (default: the file's own)"
    )
    parser.add_argument(
        "--max-pixels",
        type=count,
        default=_MOST_PIXELS,
        metavar="N",
        help="refuse a file that claims more (default: 1e9)",
    )


def check_plot(path: Path | None) -> None:
    if path and (path.suffix.lower() not in (".png", ".svg", ".pdf") or not path.parent.is_dir()):
        raise UsageError(
            f"--plot must name a .png, .svg or .pdf in a folder that exists, not {path}"
        )
