"""A region of interest is read alone, and a job that cannot fit is refused early and truly."""

import resource
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import tifffile
from numpy.testing import assert_array_equal

import phaseprox_ext as pp
import twin
from phaseprox_ext import _fft
from phaseprox_ext._base import available_memory
from phaseprox_ext.io import FrameReader, Reading
from phaseprox_ext.io._headers import Place

STACK = np.random.default_rng(0).integers(0, 60000, (2, 700, 900)).astype("u2")


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=STACK, chunks=(1, 64, 64), compression="gzip")


def tiff(**how):
    return lambda path: tifffile.imwrite(path, STACK, photometric="minisblack", **how)


WRITERS = {
    "a.npy": lambda path: np.save(path, STACK),
    "a.h5": write_hdf5,
    "raw.tif": tiff(),
    "big-endian.tif": tiff(byteorder=">", imagej=True),
    "strips.tif": tiff(compression="zlib", rowsperstrip=24, predictor=True),
    "tiles.tif": tiff(compression="lzw", tile=(64, 48)),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("roi", [(0, 40, 0, 50), (130, 197, 95, 146), (660, None, 870, None)])
def test_only_the_region_is_read(tmp_path, name, roi):
    WRITERS[name](path := Path(tmp_path, name))
    frame = Place(path, (0,)), Place(path, (1,))
    with FrameReader(Reading(roi=roi)) as reader:
        reader.read(frame[:1])  # the libraries load
        tracemalloc.start()
        found = reader.read(frame[::-1])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert_array_equal(found, STACK[::-1, slice(*roi[:2]), slice(*roi[2:])])
    assert peak < STACK[0].nbytes / 3


@pytest.mark.parametrize("limit", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_a_limit_on_the_process_counts(monkeypatch, limit):
    used = psutil.Process().memory_info()
    for_libraries = 200 * 2**20  # of address space, which is set aside
    most = (used.vms + for_libraries if limit == resource.RLIMIT_AS else used.data) + 2**28
    limits = {limit: (most, most)}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, (-1, -1)))
    assert available_memory() == pytest.approx(2**28, rel=0.1)


def test_a_huge_job_is_refused_before_any_fft_is_timed(monkeypatch):
    monkeypatch.setattr(_fft, "cheapest_length", lambda length: pytest.fail("timed"))
    with pytest.raises(MemoryError, match="needs about"):
        pp.Reconstructor(pp.Setup(532e-9, 2e-6, [1e-3, 2e-3]), (60000, 60000))


def test_a_simulation_counts_its_planes():
    setup = pp.Setup(532e-9, 2e-6, np.linspace(1e-4, 2e-4, 9000))
    with pytest.raises(MemoryError, match="fewer planes"):
        pp.simulate(np.ones((2000, 2000), "f4"), setup, noise=pp.Poisson())


@pytest.mark.parametrize(("planes", "options"), [(2, {}), (1, {}), (4, {"object": "phase"})])
def test_the_estimate_covers_the_trials(planes, options):
    code = f"""
import re, warnings, numpy as np, phaseprox_ext as pp
from phaseprox_ext._pipeline import Options, working_memory
from phaseprox_ext.optics import solver_grid
warnings.simplefilter("ignore")
def status(key):
    return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
setup = pp.Setup(532e-9, 2.2e-6, np.linspace(0.8e-3, 1.4e-3, {planes}))
chart = np.exp(1j - 1j * pp.usaf_chart((300, 300)))
data = pp.simulate(chart, setup, noise=pp.Poisson(), photons=1e3)
pp.reconstruct(data[:, :32, :32], setup, reproducible=True)
before = status("VmRSS")
pp.reconstruct(data, setup, reproducible=True, **{options})
estimate = working_memory(setup, solver_grid(setup, (300, 300), timed=False), Options(**{options}))
print((status("VmHWM") - before) / estimate)
"""
    assert 0.3 < float(twin.python(code)) < 1.15
