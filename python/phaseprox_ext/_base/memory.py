"""The check that refuses a job which cannot fit, before it allocates."""

from .system import cgroup_folders, memory_limit

_ALWAYS_FITS = 64 * 2**20


def available_memory() -> int:
    """Return the bytes that the system can give, within any limit on this container or job."""
    import psutil  # the operators alone must load nothing but NumPy

    room = memory_limit(cgroup_folders("memory")) - psutil.Process().memory_info().rss
    return int(min(psutil.virtual_memory().available, room))


def require_memory(what: str, size: int, advice: str) -> None:
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise MemoryError(
            f"{what} needs about {size / 2**30:.1f} GiB of memory, and "
            f"{available / 2**30:.1f} GiB are available. {advice}"
        )
