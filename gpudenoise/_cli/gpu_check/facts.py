"""What a bug report must say of the GPU and its software, even where those are broken."""

import os
import platform
import subprocess
from collections.abc import Callable, Iterator
from importlib import import_module, metadata

from ..._backends.cuda.probe import in_brief

_SMI_SECONDS = 20


def facts() -> Iterator[tuple[str, str]]:
    finders: dict[str, Callable[[], str]] = {
        "system": platform.platform,
        "card": _card,
        "driver": _driver,
        "CuPy": _cupy,
        "NVRTC": _nvrtc,
        "NumPy": lambda: metadata.version("numpy"),
    }
    for name, find in finders.items():
        try:
            yield name, find()
        except Exception as error:  # a broken installation can raise nearly anything
            yield name, f"unknown ({in_brief(error)})"
    if "CUDA_VISIBLE_DEVICES" in os.environ:
        yield "visible", f"CUDA_VISIBLE_DEVICES={os.environ['CUDA_VISIBLE_DEVICES']}"


def _card() -> str:
    try:
        runtime = import_module("cupy").cuda.runtime
        device, count = runtime.getDevice(), runtime.getDeviceCount()
        card = runtime.getDeviceProperties(device)
    except Exception:
        if name := _from_nvidia_smi("name"):
            return name
        raise
    about = f"{card['name'].decode()}, sm_{card['major']}{card['minor']}"
    about += f", {card['totalGlobalMem'] / 2**30:.0f} GiB"
    if count > 1:
        about += f" (device {device} of {count}; CUDA_VISIBLE_DEVICES chooses another)"
    return about


def _driver() -> str:
    release = _from_nvidia_smi("driver_version") or "unknown release"
    try:
        cuda = import_module("cupy").cuda.runtime.driverGetVersion()
    except Exception:
        cuda = 0
    return f"{release}, for CUDA up to {cuda // 1000}.{cuda % 1000 // 10}" if cuda else release


def _cupy() -> str:
    """Every one that is installed, since two at once are a common fault."""
    packages = {f"{each.name} {each.version}" for each in metadata.distributions()}
    return ", ".join(sorted(p for p in packages if p.startswith("cupy"))) or "not installed"


def _nvrtc() -> str:
    major, minor = import_module("cupy").cuda.nvrtc.getVersion()
    return f"{major}.{minor}"


def _from_nvidia_smi(field: str) -> str | None:
    """Of the first card."""
    command = "nvidia-smi", f"--query-gpu={field}", "--format=csv,noheader"
    try:
        said = subprocess.check_output(command, text=True, timeout=_SMI_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return None
    return said.strip().partition("\n")[0]
