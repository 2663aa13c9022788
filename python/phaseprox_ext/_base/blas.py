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
    """Limit BLAS, unless another thread has. That one would pass its limit on as the original."""
    with contextlib.ExitStack() as undo:
        if _owner.acquire(blocking=False):
            undo.callback(_owner.release)
            undo.enter_context(_controller(len(sys.modules)).limit(limits=1, user_api="blas"))
        yield


@functools.lru_cache(maxsize=1)
def _controller(imported_modules: int) -> Any:
    """Find the loaded libraries. That is slow, and only another import can bring a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
