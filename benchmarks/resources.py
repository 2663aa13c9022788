"""Peak memory, and how soon the command starts."""

import re
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import phaseprox_ext as pp
from timing import THREADS, table

SIDE = 4096


def run(pictures: Path | None) -> None:
    rows = []
    for planes in (2, 8):
        for mode in ("no priors", "defaults"):
            size = float(subprocess.check_output([sys.executable, __file__, str(planes), mode]))
            limit = 20 * planes + 64
            rows.append(
                [
                    f"{planes} planes, {mode}",
                    f"{size:.0f}",
                    f"at most {limit}: {'met' if size <= limit else 'MISSED'}",
                ]
            )
    table(
        (f"Peak memory beyond the input, {SIDE} x {SIDE}", "Bytes per grid pixel", "Target"), rows
    )
    size = float(subprocess.check_output([sys.executable, __file__])) / 2**20
    print(f"Choosing the settings for 2 x 512 x 512 takes {size:.0f} MiB (target: 150).")
    seconds = _start_up()
    print(f"A second run on 2 x 512 x 512 iterates after {seconds:.2f} s (target: 1 s).")


def peak_bytes() -> int:
    """Return the peak memory of this process, on Linux."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _measure_memory(planes: int, mode: str) -> None:
    setup = pp.Setup(633e-9, 5.3e-6, 0.01 + 0.005 * np.arange(planes), padding=0)
    tile = pp.simulate(pp.usaf_chart((512, 512)), setup, noise=pp.Gaussian(0.1))
    data = np.empty((planes, 8, 512, 8, 512), np.float32)
    data[...] = tile[:, None, :, None, :]
    options = {"iterations": 3, "threads": THREADS, "priors": "auto" if mode == "defaults" else []}
    solve = pp.Reconstructor(setup, (SIDE, SIDE), **options)
    before = peak_bytes()
    solve(data.reshape(planes, SIDE, SIDE))
    print((peak_bytes() - before) / SIDE**2)


def _measure_choosing() -> None:
    setup = pp.Setup(532e-9, 2.2e-6, [0.8e-3, 1.1e-3])
    chart = np.exp(1j - 1j * pp.usaf_chart((256, 256)))
    data = np.tile(pp.simulate(chart, setup, noise=pp.Poisson(), photons=1e3), (1, 2, 2))
    with warnings.catch_warnings(action="ignore"):
        pp.reconstruct(data[:, :32, :32], setup)  # loads the libraries
        before = peak_bytes()
        pp.reconstruct(data, setup, threads=THREADS)
    print(peak_bytes() - before)


def _start_up() -> float:
    """Time the command until its progress bar appears, after the first iteration."""
    optics = ["--wavelength", "633nm", "--pixel-size", "5.3um", "--distances", "10,20mm"]
    command, laps = [sys.executable, "-m", "phaseprox_ext"], []
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [*command, "simulate", *optics, "--sigma", "0.1", "--quiet", "-o", "in.tif"],
            cwd=folder,
            check=True,
        )
        for _ in range(8):
            words = [*command, "reconstruct", "in.tif", *optics, "-o", "out.h5", "--overwrite"]
            began = time.perf_counter()
            with subprocess.Popen(
                words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
            ) as process:
                process.stderr.read(1)
                laps.append(time.perf_counter() - began)
                process.kill()
    return statistics.median(laps[1:])


if __name__ == "__main__":
    if sys.argv[1:]:
        _measure_memory(int(sys.argv[1]), sys.argv[2])
    else:
        _measure_choosing()
