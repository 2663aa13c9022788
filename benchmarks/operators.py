"""The proxes on 1024 x 1024 complex64, against NumPy and against bare streaming."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import phaseprox_ext as pp
from timing import RATIOS, THREADS, at_most, faster, medians, table


def arrays(dtype: str = "complex64") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    x = random.normal(size=(1024, 2048)).view(complex).astype(dtype)
    return x, random.uniform(0, 2, x.shape).astype(x.real.dtype), np.empty_like(x)


def streamer(x: np.ndarray, out: np.ndarray) -> Callable[[np.ndarray], object]:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("stream.cpp"), f"{folder}/stream.so"
        flags = ["-O3", "-march=native", "-fopenmp", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", library], check=True)
        stream = ctypes.CDLL(library).stream
    stream.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_long] * 2 + [ctypes.c_int] * 2
    return lambda data: stream(
        x.ctypes.data, data.ctypes.data, out.ctypes.data, *x.shape, len(x) // len(data), THREADS
    )


def run(pictures: Path | None) -> None:
    x, data, out = arrays()
    binned, stream = data[::2, ::2].copy(), streamer(x, out)
    dark = x * np.float32(1e-40)
    options = {"out": out, "threads": THREADS}
    t = medians(
        {
            "numpy": lambda: x * (np.sqrt(data) / abs(x)),
            "stream": lambda: stream(data),
            "stream 2x2": lambda: stream(binned),
            "gaussian": lambda: pp.prox_gaussian(x, data, 1.0, **options),
            "new array": lambda: pp.prox_gaussian(x, data, 1.0, threads=THREADS),
            "poisson": lambda: pp.prox_poisson(x, data, 1.0, **options),
            "cubic": lambda: pp.prox_poisson(x, data, 1.0, 0.5, **options),
            "block": lambda: pp.prox_gaussian(x, binned, 1.0, block=(2, 2), **options),
            "dark": lambda: pp.prox_gaussian(dark, data, 1.0, **options),
        },
        rounds=25,
        repeats=9,
    )
    rows = [
        faster("Gaussian prox, against NumPy's projection", t["gaussian"], t["numpy"], 3),
        faster("The same without `out=`", t["new array"], t["numpy"], None),
        faster("Poisson prox with background, against the same", t["cubic"], t["numpy"], 2),
        at_most("Gaussian prox, against streaming its arrays", t["gaussian"], t["stream"], 2),
        at_most("Poisson prox, likewise", t["poisson"], t["stream"], 2),
        at_most("Poisson prox with background, likewise", t["cubic"], t["stream"], 3),
        at_most("2 x 2 Gaussian prox, likewise", t["block"], t["stream 2x2"], 2),
        at_most("Gaussian prox of subnormal x, against ordinary x", t["dark"], t["gaussian"], None),
    ]
    table(RATIOS, rows)
