"""Refuses a job that cannot fit in memory, before it starts."""

import functools
import math
import os
from pathlib import Path

_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)


@functools.cache
def total_memory() -> float:
    """Return the bytes that this process could ever hold; infinity if unknown."""
    limits = [math.inf]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):  # no container, or no limit
            continue
    return min(limits)


def require_memory(n_bytes: float, job: str, remedy: str) -> None:
    """Raise a ValueError that gives the remedy if `job` needs more than there is."""
    if n_bytes > total_memory():
        raise ValueError(
            f"{job} needs about {n_bytes / 1e9:,.1f} GB of memory, and this machine "
            f"has {total_memory() / 1e9:,.1f} GB. {remedy}"
        )
