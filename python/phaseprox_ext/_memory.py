"""Refuses a job that cannot fit, before it allocates."""

import contextlib

import psutil

from ._threads import cgroup_folders

_ALWAYS_FITS = 64 * 2**20


def available_memory() -> int:
    """In bytes: what the system can give, within any limit on this container or cluster job."""
    available = psutil.virtual_memory().available
    for folder in cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                limit = int((folder / name).read_text())
                available = min(available, limit - psutil.Process().memory_info().rss)
    return int(available)


def require_memory(what: str, size: int, advice: str) -> None:
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise MemoryError(
            f"{what} needs about {size / 2**30:.1f} GiB of memory, and "
            f"{available / 2**30:.1f} GiB are available. {advice}"
        )
