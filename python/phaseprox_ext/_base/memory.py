"""The check that refuses a job which cannot fit, before it allocates."""

from .system import cgroup_folders, memory_limit, process_limit

_ALWAYS_FITS = 64 * 2**20
# SciPy is loaded late, and takes this much address space. Its BLAS hangs if it gets none.
_LIBRARIES = 200 * 2**20


def available_memory() -> int:
    """Return the bytes that the system can give, within any limit on this container or process."""
    import psutil  # the operators alone must load nothing but NumPy

    used = psutil.Process().memory_info()
    rooms = (
        psutil.virtual_memory().available,
        memory_limit(cgroup_folders("memory")) - used.rss,
        process_limit("RLIMIT_AS") - used.vms - _LIBRARIES,  # `ulimit -v`
        process_limit("RLIMIT_DATA") - getattr(used, "data", 0),  # `ulimit -d`
    )
    return max(int(min(rooms)), 0)


def memory_text(size: int) -> str:
    return f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size >> 20} MiB"


def require_memory(what: str, size: int, advice: str) -> None:
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise MemoryError(
            f"{what} needs about {memory_text(size)} of memory, and "
            f"{memory_text(available)} are available. {advice}"
        )
