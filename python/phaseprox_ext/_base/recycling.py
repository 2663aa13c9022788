"""Lets the large arrays of a frame use the memory of earlier ones, which need not be cleared."""

import contextlib
import ctypes
import weakref
from collections.abc import Iterator

from .. import _core

_LARGE_GRID = 2**24  # pixels. No array of such a grid can use what the C library has kept.


def release_small_blocks(grid_pixels: int) -> None:
    """Give the freed memory of small arrays back to the system, before a large grid needs more."""
    if grid_pixels >= _LARGE_GRID and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class Recycler:
    """Keeps the memory of freed arrays for as long as it lives. Threads may share it."""

    def __init__(self) -> None:
        self._allocator = _core.new_recycler()
        weakref.finalize(self, _core.close_recycler, self._allocator)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Allocate this thread's arrays here. No other thread is affected."""
        former = _core.swap_allocator(self._allocator)
        try:
            yield
        finally:
            _core.swap_allocator(former)

    @property
    def spare_bytes(self) -> int:
        return _core.spare_bytes(self._allocator)
