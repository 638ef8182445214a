"""What the suites have found."""

from collections import defaultdict
from pathlib import Path

from gpudenoise._cli.hardware import processor

LINES: dict[str, list[str]] = defaultdict(list)  # by the table's title
POINTS: dict[str, tuple[float, float, bool]] = {}  # s/MP, PSNR, and whether it is ours


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def plot(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 4.6), 110, layout="constrained")
    axes = figure.subplots()
    for ours, label, colour in (True, "gpudenoise", "#0b62c4"), (False, "peers", "#8a8a8a"):
        points = {name: point[:2] for name, point in POINTS.items() if point[2] == ours}
        axes.scatter(*zip(*points.values(), strict=True), color=colour, label=label, zorder=2)
        for name, point in points.items():
            axes.annotate(
                name,
                point,
                (5, 3 if ours else -9),
                textcoords="offset points",
                color=colour,
                size=8,
            )
    axes.set(xscale="log", xlabel="seconds per megapixel, one CPU thread", ylabel="PSNR, dB")
    axes.set_title(f"Set12 at sigma 25, on {processor()}", size=10)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(right=axes.get_xlim()[1] * 3)
    axes.grid(alpha=0.25, which="both")
    axes.legend(loc="upper left")
    figure.savefig(path)
