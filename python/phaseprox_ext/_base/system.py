"""All that only some systems offer, each with a fallback.

These are the CPU's name, affinity, cgroups, limits, file locks and direct writes.
"""

import contextlib
import errno
import math
import mmap
import os
import platform
import re
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np

# As on some cluster file systems. The last is the kernel's own ENOTSUPP, which Python cannot name.
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, 524)
_DIRECT_BYTES = 2**20, 2**23  # the least that gains from a direct write, and the most in one
_threads_own = threading.local()


def processor() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as file:
        fields = dict(re.findall(r"^(model name|model)\s*: (.*)$", file.read(4096), re.MULTILINE))
        if len(fields) == 2:
            return f"{fields['model name']} (model {fields['model']})"
    return platform.processor() or platform.machine()


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cgroup_folders(controller: str, root: Path = Path("/sys/fs/cgroup")) -> list[Path]:
    """Return the folders whose limits bind this process, under cgroups of either version."""
    folders = [root, root / controller]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                base = root / controller if controllers else root
                folders += [base / part for part in (own, *own.parents)]
    return folders


def cpu_quota(folders: list[Path]) -> float:
    """Return the tightest CPU quota in these cgroup folders, in cores."""
    quota = math.inf
    for folder in folders:
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                time, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if time > 0:
                    quota = min(quota, time / period)
    return quota


def memory_limit(folders: list[Path]) -> float:
    """Return the tightest memory limit in these cgroup folders, in bytes."""
    limit = math.inf
    for folder in folders:
        for name in ("memory.max", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                limit = min(limit, int((folder / name).read_text()))
    return limit


def process_limit(name: str) -> float:
    """Return a limit of the module `resource` on this process, in bytes."""
    try:
        import resource
    except ImportError:
        return math.inf
    limit = resource.getrlimit(getattr(resource, name))[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def lock(file: IO[bytes]) -> bool:
    """Lock a file until it is closed or the process ends.

    Returns False where there are no locks. Raises `BlockingIOError` if another process has it.
    """
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        return False
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        return False
    return True


def write_directly(path: Path, pieces: Mapping[int, memoryview]) -> bool:
    """Write bytes at their offsets past the page cache, or return False if that cannot be done.

    The cache's upkeep takes a fifth of a fast batch's CPU. Only whole pages go this way, and all
    pieces or none, since the system does not keep the two ways of writing in step.
    """
    least, most = _DIRECT_BYTES
    if not hasattr(os, "O_DIRECT") or any(
        offset % mmap.PAGESIZE or len(piece) % mmap.PAGESIZE or len(piece) < least
        for offset, piece in pieces.items()
    ):
        return False
    if not hasattr(_threads_own, "pages"):
        _threads_own.pages = np.frombuffer(mmap.mmap(-1, most, mmap.MAP_PRIVATE), np.uint8)
    try:
        with open(os.open(path, os.O_WRONLY | os.O_DIRECT), "wb", buffering=0) as file:
            for offset, piece in pieces.items():
                file.seek(offset)
                for start in range(0, len(piece), most):
                    pages = _threads_own.pages[: len(part := piece[start : start + most])]
                    pages[:] = part
                    if file.write(pages) != len(part):
                        return False
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
            raise
        return False
    return True
