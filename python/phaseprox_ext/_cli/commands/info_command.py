"""The command `phaseprox info`."""

import platform

import pyfftw

from ... import _core
from ..._base import processor, thread_budget
from ..._fft import trusted_slot, wisdom_folder
from ..._version import __version__
from ..config import Values
from ..console import Console


def run(values: Values, console: Console) -> None:
    openmp = "OpenMP" if _core.has_openmp() else "built without OpenMP"
    slow = "; called through Python, which is slow" if trusted_slot() is None else ""
    facts = {
        "version": __version__,
        "CPU": processor(),
        "SIMD": _core.simd_level() + " (NEON)" * (platform.machine() in ("aarch64", "arm64")),
        "threads": f"{thread_budget()} ({openmp})",
        "FFTW": f"{pyfftw.fftw_version}, from pyFFTW {pyfftw.__version__}{slow}",
        "FFT plans": wisdom_folder(),
    }
    for name, fact in facts.items():
        console.say(f"{name:10} {fact}")
