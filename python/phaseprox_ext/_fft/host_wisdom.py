"""Safe access to FFTW's wisdom, which we share with the program that imported us.

FFTW's planner is not thread-safe. pyFFTW plans under a private lock and without the GIL, but it
reads and clears the wisdom without that lock. Doing so while another thread plans corrupts the
heap.
"""

import contextlib
import gc
import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyfftw


def export_wisdom(dtype: np.dtype[Any]) -> bytes:
    (wisdom,) = _while_nobody_plans(pyfftw.export_wisdom)
    return bytes(wisdom[_position(dtype)])


@contextlib.contextmanager
def only_wisdom(text: bytes, dtype: np.dtype[Any]) -> Iterator[None]:
    """Hide the host program's wisdom, which would change our plans, and keep ours from it."""
    ours = [text if position == _position(dtype) else b"" for position in range(3)]
    hosts, *_ = _while_nobody_plans(
        pyfftw.export_wisdom, pyfftw.forget_wisdom, partial(pyfftw.import_wisdom, ours)
    )
    try:
        yield
    finally:
        _while_nobody_plans(pyfftw.forget_wisdom, partial(pyfftw.import_wisdom, hosts))


def _position(dtype: np.dtype[Any]) -> int:
    """Return the place of a dtype in pyFFTW's tuple of wisdom."""
    return 1 if dtype == np.complex64 else 0


def _while_nobody_plans(*calls: Callable[[], Any]) -> list[Any]:
    """Make calls of compiled functions at a moment when no thread is inside FFTW's planner.

    Making a trivial plan waits for pyFFTW's lock, and so for any planning under way. New planning
    needs the GIL to begin, and the GIL changes hands only while Python code runs. So the calls
    follow from a loop written in C, and the garbage collector, which may run Python code, waits.
    """
    point = np.zeros(1, np.complex64)
    wait_for_the_planner = partial(pyfftw.FFTW, point, point, flags=("FFTW_ESTIMATE",))
    call: Any = operator.call
    collecting = gc.isenabled()
    gc.disable()
    try:
        return list(map(call, [wait_for_the_planner, *calls]))[1:]
    finally:
        if collecting:
            gc.enable()
