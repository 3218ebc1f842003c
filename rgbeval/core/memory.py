"""Requests that would not fit in memory, refused before they are tried; and memory given back."""

import ctypes
import os
import platform
from functools import cache
from pathlib import Path

import psutil

from rgbeval.core.errors import InputError

# A container's or a batch job's limit, in cgroups of version 2 and 1: mount point and file name.
_CGROUP_LIMITS = (
    ("/sys/fs/cgroup", "memory.max"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
)


def limit_bytes() -> float:
    """RGBEVAL_MEMORY_GB, or the least of the machine's memory and the limits on this process."""
    if given := os.environ.get("RGBEVAL_MEMORY_GB", "").strip():
        if not given.replace(".", "", 1).isdecimal() or not float(given):
            raise InputError(f"RGBEVAL_MEMORY_GB = {given!r}: must be a number above 0")
        return 1e9 * float(given)
    return _machine_bytes()


@cache
def _machine_bytes() -> int:
    limits = [psutil.virtual_memory().total]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    groups = [Path(line.rpartition(":/")[2]) for line in _lines(Path("/proc/self/cgroup"))]
    for group in {parent for own in groups for parent in (own, *own.parents)}:
        for mount, name in _CGROUP_LIMITS:
            limits += [int(line) for line in _lines(Path(mount, group, name)) if line.isdecimal()]
    return min(limit for limit in limits if limit > 0)


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text().splitlines()
    except OSError:
        return []


def check_memory(what: str, needed_bytes: float, advice: str) -> None:
    """The error gives the estimate, and the `advice` on what to change."""
    if needed_bytes > (limit := limit_bytes()):
        raise InputError(
            f"{what} would need about {_size(needed_bytes)} of memory,"
            f" and there is {_size(limit)}: {advice}"
        )


def check_count(what: str, count: int, most: int, bytes_each: float, advice: str) -> None:
    """As `check_memory`, for things of which no machine is given more than `most`."""
    check_memory(f"{count:,} {what}", count * bytes_each, advice)
    if count > most:
        raise InputError(
            f"{count:,} {what} would need about {_size(count * bytes_each)} of memory,"
            f" and {most:,} are allowed: {advice}"
        )


def return_freed_memory() -> None:
    """glibc keeps what one thread has freed for that thread, while the others ask for more."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def _size(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.{0 if size_bytes >= 1e11 else 1 if size_bytes >= 1e9 else 2}f} GB"
