"""Keeps the threads of NumPy's and SciPy's BLAS asleep during small matrix work.

OpenBLAS wakes them even for tiny matrices. They then spin for about a tenth of a second, on the
cores that our own passes need next.
"""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any

_owner = threading.Lock()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and restore its number of threads afterwards.

    Only one caller at a time does so. A second would find the limit in force, and restore that.
    """
    with contextlib.ExitStack() as undo:
        if _owner.acquire(blocking=False):
            undo.callback(_owner.release)
            undo.enter_context(_controller(len(sys.modules)).limit(limits=1, user_api="blas"))
        yield


@functools.lru_cache(maxsize=1)
def _controller(imported_modules: int) -> Any:
    """Find the loaded BLAS libraries, which is slow.

    Only an import can load another, so the number of imported modules is the key of the cache.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
