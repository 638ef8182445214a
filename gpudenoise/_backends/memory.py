"""The host's free memory."""

from contextlib import suppress
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")


def free_host_memory() -> int:
    """In bytes, within a container's limit."""
    import psutil

    free: int = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # no cgroup, or a limit of "max"
        limit = int((_CGROUP / "memory.max").read_text())
        used = int((_CGROUP / "memory.stat").read_text().split()[1])  # "anon": the cache can go
        free = min(free, limit - used)
    return max(free, 0)
