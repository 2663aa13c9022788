"""pyFFTW plans for single lines, which the C++ passes run on their own threads.

FFTW's threads are never started. pyFFTW's wheels bring a second OpenMP runtime, and two pools would
spin against each other.
"""

import contextlib
import functools
import os
import re
import statistics
import threading
import time
import timeit
from pathlib import Path
from typing import Any

import numpy as np
import pyfftw

from .. import _core
from .._base import Array, fast_length
from . import wisdom
from .host_wisdom import export_wisdom, only_wisdom

# FFTW has no fast code for larger prime factors, and a chirp convolution on a longer line beats it.
_LARGEST_FAST_PRIME = 19

_SINGLE = np.dtype(np.complex64)
_VERSIONS = f"fftw-{pyfftw.fftw_version}-pyfftw-{pyfftw.__version__}"

_planner = threading.Lock()
_in_use: dict[str, bytes] = {}
_spent = [0.0]  # seconds, on making plans
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_planner.acquire, after_in_parent=_planner.release, after_in_child=_planner.release
    )


def cheapest_length(least: int) -> int:
    """Return `fast_length`, or the next such length if that is clearly cheaper on this machine.

    The first process to measure it decides for all that share the cache.
    """
    first = fast_length(least)
    second = fast_length(first + 1)
    if least <= 1024 or second > 1.15 * first:
        return first
    name = f"{_VERSIONS}-length-from-{first}"
    with _planner:
        known = _in_use.get(name) or wisdom.load(name)
        if known is None or known not in (b"%d" % first, b"%d" % second):
            wisdom.discard(name)
            known = wisdom.store(name, b"%d" % _cheaper_of(first, second))
        _in_use[name] = known
    return int(known)


def _cheaper_of(first: int, second: int) -> int:
    times = _median_times(
        {length: _plan(length, _SINGLE, False) for length in (1024, first, second)}
    )
    # The other work on a pixel costs about as much as the pixel does in a fast transform.
    cost = {n: n * (times[n] + times[1024] * n / 1024) for n in (first, second)}
    return second if cost[second] < 0.95 * cost[first] else first


def line_plans(length: int, dtype: np.dtype[Any], reproducible: bool) -> _core.LinePlans:
    with _planner:
        began = time.perf_counter()
        plans = _line_plans(length, dtype, reproducible)
        _spent[0] += time.perf_counter() - began
        return plans


def working_clock() -> float:
    """Return seconds on a clock that stops during planning, which only a first frame pays for."""
    return time.perf_counter() - _spent[0]


def wisdom_in_use() -> dict[str, bytes]:
    """Return the wisdom behind this process's measured plans, for `adopt` in another process."""
    with _planner:
        return dict(_in_use)


def adopt(others: dict[str, bytes]) -> None:
    """Make the same plans from now on as the process that `others` came from."""
    with _planner:
        if any(_in_use.get(name) != text for name, text in others.items()):
            _in_use.update(others)
            _line_plans.cache_clear()


@functools.cache
def trusted_slot() -> int | None:
    """Find the C method that runs a plan without Python, and try it on a known line."""
    slot, length = _declared_slot(), _core.STRIP_BYTES // 8
    with only_wisdom(b"", np.dtype(np.complex64)):
        plans = _pair(length, np.dtype(np.complex64), "FFTW_ESTIMATE")
    line, result = pyfftw.zeros_aligned((2, 1, length), np.complex64, n=_core.STRIP_BYTES)
    line[0, 1] = 1
    try:
        forward, backward = (_core.FftPlan(plan, slot) for plan in plans)
        to_space, _ = _core.whole_term(line, result, _core.LinePlans(forward, backward))
        to_space(_core.Recursion(_core.Update.direct), 1)
    except (AttributeError, TypeError, ValueError):
        return None
    known = np.exp(2j * np.pi * np.arange(length) / length)
    return slot if np.allclose(result, known, atol=1e-5) else None


def _declared_slot() -> int | None:
    """Find `get_fftw_exe` among the C methods of pyfftw.FFTW, in its Cython header."""
    try:
        header = Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text()
    except OSError:
        return None
    members = r"\s+".join(
        rf"\S+ {name}" for name in ("_fftw_execute", "_plan", "_input_pointer", "_output_pointer")
    )
    if not re.search(rf"struct fftw_exe:\s+{members}\s+ctypedef", header):
        return None
    body = header.partition("cdef class FFTW:")[2]
    methods = re.findall(r"^    cp?def (?:\w+ )?(\w+)\(", body, re.MULTILINE)
    return methods.index("get_fftw_exe") if "get_fftw_exe" in methods else None


@functools.lru_cache(maxsize=64)
def _line_plans(length: int, dtype: np.dtype[Any], reproducible: bool) -> _core.LinePlans:
    rest = length
    for factor in range(2, _LARGEST_FAST_PRIME + 1):
        while rest % factor == 0:
            rest //= factor
    planned = length if rest == 1 else fast_length(2 * length - 1)
    forward, backward = (
        _core.FftPlan(plan, trusted_slot()) for plan in _plan(planned, dtype, reproducible)
    )
    if planned == length:
        return _core.LinePlans(forward, backward)
    chirp, response = _chirp(length, planned)
    return _core.LinePlans(forward, backward, chirp.astype(dtype), response.astype(dtype))


def _chirp(length: int, padded: int) -> tuple[Array, Array]:
    """Return the two factors of Bluestein's algorithm, which makes a transform a convolution."""
    chirp = np.exp(-1j * np.pi * (np.arange(length) ** 2 % (2 * length)) / length)
    kernel = np.zeros(padded, complex)
    kernel[:length] = chirp.conj()
    kernel[padded - length + 1 :] = chirp[:0:-1].conj()
    return chirp, np.fft.fft(kernel) / padded


def _pair(length: int, dtype: np.dtype[Any], *flags: str) -> list[Any]:
    """Plan both directions. Planning overwrites its arrays, so each plan has its own."""
    line = functools.partial(pyfftw.zeros_aligned, length, dtype, n=_core.STRIP_BYTES)
    flags, directions = (*flags, "FFTW_DESTROY_INPUT"), ("FFTW_FORWARD", "FFTW_BACKWARD")
    return [pyfftw.FFTW(line(), line(), direction=d, flags=flags, threads=1) for d in directions]


def _plan(length: int, dtype: np.dtype[Any], reproducible: bool) -> list[Any]:
    both = functools.partial(_pair, length, dtype)
    if reproducible:
        with only_wisdom(b"", dtype):
            return both("FFTW_ESTIMATE")
    name = f"{_VERSIONS}-{dtype.name}-{length}"
    if known := _in_use.get(name) or wisdom.load(name):
        with contextlib.suppress(RuntimeError), only_wisdom(known, dtype):
            plans = both("FFTW_MEASURE", "FFTW_WISDOM_ONLY")
            _in_use[name] = known
            return plans
        wisdom.discard(name)  # from another build of FFTW
    # The planner's timings are so short that a busy machine misleads it, and its choice is kept
    # for good. So it gets two tries, which then race.
    tries = {}
    for _ in range(2):
        with only_wisdom(b"", dtype):
            plans = both("FFTW_MEASURE")
            tries[export_wisdom(dtype)] = plans
    times = _median_times(tries)
    _in_use[name] = wisdom.store(name, min(times, key=times.__getitem__))
    with only_wisdom(_in_use[name], dtype):
        return both("FFTW_MEASURE")


def _median_times(rivals: dict[Any, list[Any]]) -> dict[Any, float]:
    laps: dict[Any, list[float]] = {key: [] for key in rivals}
    for _ in range(25):
        for key, plans in rivals.items():
            laps[key].append(sum(timeit.timeit(plan.execute, number=20) for plan in plans))
    return {key: statistics.median(times) for key, times in laps.items()}
