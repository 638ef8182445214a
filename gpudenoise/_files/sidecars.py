"""The small files that lie beside an image and hold its place on the map, or its metadata."""

from pathlib import Path


def sidecars(source: Path, output: Path) -> list[tuple[Path, Path]]:
    """Those of `source` that exist, each with its name beside `output`."""
    found = {}
    for own, twin in zip(_names(source), _names(output), strict=True):
        for spelling in own.name, own.stem + own.suffix.upper():
            path = own.with_name(spelling)
            if path.is_file():
                found[twin] = path
                break
    return [(path, twin) for twin, path in found.items() if path.resolve() != twin.resolve()]


def _names(image: Path) -> list[Path]:
    suffix = image.suffix.lower()
    world_files = f".{suffix[1:2]}{suffix[-1:]}w", f"{suffix or '.'}w", ".wld"
    replacing = [image.with_suffix(each) for each in (*world_files, ".prj", ".xmp")]
    return replacing + [image.with_name(image.name + each) for each in (".aux.xml", ".xmp")]
