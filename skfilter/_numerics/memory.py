"""Refuses a job that cannot fit in memory, before it starts."""

import functools
import math
import os
import re
import sys
from pathlib import Path, PurePosixPath

_OVERRIDE = "SKFILTER_MEMORY_LIMIT"


def total_memory() -> float:
    """Return the bytes that this process could ever hold; infinity if unknown."""
    if text := os.environ.get(_OVERRIDE, "").strip():
        return _parsed(text)
    if sys.platform == "win32":
        return math.inf
    import resource

    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
        address_space if address_space > 0 else math.inf,
        _group_limit(_read("/proc/self/cgroup")),
    )


def require_memory(n_bytes: float, job: str, remedy: str) -> None:
    """Raise a ValueError that gives the remedy if `job` needs more than there is."""
    if n_bytes > (limit := total_memory()):
        raise ValueError(
            f"{job} needs about {n_bytes / 1e9:,.1f} GB of memory, and this process "
            f"may use {limit / 1e9:,.1f} GB. {remedy} If that limit is wrong, set the "
            f"environment variable {_OVERRIDE}, as in {_OVERRIDE}=64GB."
        )


def _parsed(text: str) -> float:
    found = re.fullmatch(r"(\d*\.?\d+(?:E\d+)?|INF) *(?:([KMGT])(I?))?B?", text.upper())
    if not found or not float(found[1]):
        raise ValueError(
            f"{_OVERRIDE} must be a positive size such as 500MB, 64GB or 2GiB, or inf "
            f"for no limit; got {text!r}."
        )
    power = " KMGT".index(found[2] or " ")
    return float(found[1]) * math.pow(1024 if found[3] else 1000, power)


@functools.cache
def _group_limit(memberships: str) -> float:
    """Return the least limit of the process's control groups and their parents."""
    paths = re.findall(r"^\d+:(?:|.*\bmemory\b.*?):(/.*)", memberships, re.MULTILINE)
    # A container sees its own group as the root, whatever the list calls it.
    groups = [PurePosixPath("/"), *map(PurePosixPath, paths)]
    texts = [
        _read(f"/sys/fs/cgroup{mount}{level / name}").strip()
        for level in {level for group in groups for level in (group, *group.parents)}
        for mount, name in [("", "memory.max"), ("/memory", "memory.limit_in_bytes")]
    ]
    return min((int(text) for text in texts if text.isdecimal()), default=math.inf)


def _read(path: str) -> str:
    try:
        return Path(path).read_text(errors="replace")
    except OSError:  # no such group, or not Linux
        return ""
