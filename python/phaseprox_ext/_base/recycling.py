"""Lets the large arrays of a frame use the memory of earlier ones, which need not be cleared."""

import contextlib
import ctypes
import weakref
from collections.abc import Iterator

from .. import _core

_LEAST_BLOCK = 2**17  # bytes. The C library reuses smaller blocks well.
# The C library never reuses a huge block. On a large grid, memory matters more than time, and every
# image is huge. So there we keep no smaller blocks, and the C library should keep none either.
_HUGE_BLOCK = 2**25  # bytes
_LARGE_GRID = 2**23  # pixels


def release_small_blocks(grid_pixels: int) -> None:
    """Give the freed memory of small arrays back to the system, before a large grid needs more."""
    if grid_pixels >= _LARGE_GRID and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class Recycler:
    """Keeps the memory of freed arrays for as long as it lives. Threads may share it."""

    def __init__(self, grid_pixels: int) -> None:
        self._grid_pixels = grid_pixels
        is_large = grid_pixels >= _LARGE_GRID
        self._allocator = _core.new_recycler(_HUGE_BLOCK if is_large else _LEAST_BLOCK)
        weakref.finalize(self, _core.close_recycler, self._allocator)

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return type(self), (self._grid_pixels,)

    @contextlib.contextmanager
    def in_use(self, *, on_a_large_grid: bool = True) -> Iterator[None]:
        """Allocate this thread's arrays here. No other thread is affected."""
        if self._grid_pixels >= _LARGE_GRID and not on_a_large_grid:
            yield
            return
        former = _core.swap_allocator(self._allocator)
        try:
            yield
        finally:
            _core.swap_allocator(former)

    @property
    def spare_bytes(self) -> int:
        return _core.spare_bytes(self._allocator)
