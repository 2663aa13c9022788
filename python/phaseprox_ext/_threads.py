"""The one thread budget, shared by the kernels and the FFTs that they run."""

import contextlib
import functools
import math
import os
from pathlib import Path

from . import _core
from ._checks import InputError, whole

MOST_THREADS = 1024


def thread_budget(threads: int | None = None) -> int:
    """`threads`, else OMP_NUM_THREADS, else the cores that this process may use."""
    if threads is None:
        setting = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        threads = int(setting) if setting.isdecimal() and int(setting) > 0 else available_cores()
    elif whole("threads", threads, 1) > MOST_THREADS:
        raise InputError(f"threads is {threads}; expected at most {MOST_THREADS}")
    return _core.usable_threads(min(int(threads), MOST_THREADS))


def available_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.floor(min(allowed or 1, _quota())))


def cgroup_folders(controller: str, root: Path = Path("/sys/fs/cgroup")) -> list[Path]:
    """The folders whose limits bind this process, under cgroups of either version."""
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
    """The tightest CPU quota in these cgroup folders, in cores."""
    quota = math.inf
    for folder in folders:
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                time, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if time > 0:
                    quota = min(quota, time / period)
    return quota


@functools.cache
def _quota() -> float:
    return cpu_quota(cgroup_folders("cpu"))
