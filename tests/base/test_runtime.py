"""Threads, forks, signals, plans and imports."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyfftw
import pytest
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal

import phaseprox_ext as pp
import twin
from phaseprox_ext import _core
from phaseprox_ext._base import one_blas_thread
from phaseprox_ext._base.system import cpu_quota
from phaseprox_ext._base.threads import thread_budget
from phaseprox_ext._fft import fft_plans as plans
from phaseprox_ext._fft import wisdom

SETUP = pp.Setup(twin.WAVELENGTH, twin.PIXEL, [2e-3, 4e-3])
DATA = twin.noisy(twin.holograms(1 - twin.boxes(200), SETUP.distances), 0.1)
PRELUDE = """
import hashlib, numpy as np, phaseprox_ext as pp
def run(**options):
    data = np.random.default_rng(0).uniform(0.5, 1.5, (2, 192, 192))
    options = {"priors": [], "iterations": 3, "threads": 2, **options}
    field = pp.reconstruct(data, pp.Setup(6e-7, 5e-6, [1e-3, 2e-3], padding=0), **options).field
    return hashlib.sha256(field).hexdigest()
"""


def script(code, **environment):
    return twin.python(PRELUDE + code, env={**os.environ, **environment})


def test_the_result_does_not_depend_on_the_threads():
    one, three = (pp.reconstruct(DATA, SETUP, iterations=15, threads=n) for n in (1, 3))
    assert_array_equal(one.field, three.field)
    assert_array_equal(one.cost, three.cost)


def test_python_threads_may_share_a_reconstructor():
    solve = pp.Reconstructor(SETUP, (200, 200), priors=[pp.TotalVariation(20)], iterations=10)
    frames = [DATA * k for k in range(1, 7)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(solve, frames))
    for frame, result in zip(frames, together, strict=True):
        assert_array_equal(result.field, solve(frame).field)


def test_the_thread_budget(monkeypatch, tmp_path):
    most = 1 if not _core.has_openmp() else 99
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert (thread_budget(), thread_budget(3)) == (min(5, most), min(3, most))
    monkeypatch.setenv("OMP_NUM_THREADS", "")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4}, raising=False)
    assert thread_budget() == 1
    (tmp_path / "cpu.max").write_text("max 100000")
    assert cpu_quota([tmp_path]) == np.inf
    (tmp_path / "cpu.cfs_quota_us").write_text("250000\n")
    (tmp_path / "cpu.cfs_period_us").write_text("100000\n")
    assert cpu_quota([tmp_path]) == 2.5


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and counts threads in /proc")
def test_a_fork_after_a_threaded_run_works_and_fftw_starts_no_threads():
    code = """
import multiprocessing, os, pyfftw, phaseprox_ext._pipeline.reconstructor
before = len(os.listdir("/proc/self/task"))
parent = run()
print(len(os.listdir("/proc/self/task")) - before <= 1)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.apply_async(run).get(60) == parent)
"""
    assert script(code).split() == ["True", "True"]


def test_ctrl_c_interrupts_a_run():
    code = """
import os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
run()
threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    run(iterations=10**9)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert script(code) == "interrupted"


def test_a_prox_loads_nothing_but_numpy():
    code = """
import sys
before = set(sys.modules)
import numpy as np, phaseprox_ext as pp
pp.prox_gaussian(np.ones(3, "F"), 1, 1), pp.Poisson().bind(np.ones(3)).prox(np.ones(3), 1)
print(*sorted({name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names))
"""
    assert twin.python(code) == "numpy phaseprox_ext"


def test_the_command_leaves_out_what_pyfftw_would_load(tmp_path):
    code = f"""
import sys
from phaseprox_ext._cli import main
words = "simulate --wavelength 633nm --pixel-size 5um --distances 1mm --size 32 --quiet -o"
status = main([*words.split(), {str(tmp_path / "a.tif")!r}])
print(status, *{{"dask", "scipy.fftpack"}} & set(sys.modules))
"""
    assert twin.python(code) == "0"


def test_every_simd_level_gives_the_same_image():
    code = """
import phaseprox_ext as pp
from phaseprox_ext._core import simd_level
setup = pp.Setup(6e-7, 5e-6, [1e-3, 2e-3])
data = pp.simulate(pp.usaf_chart((100, 100)), setup)
options = {"noise": pp.Poisson(), "start": "flat", "iterations": 9, "reproducible": True}
result = pp.reconstruct(data, setup, priors=[pp.TotalVariation(0.1)], **options)
print(simd_level(), *result.amplitude[50, 45:55], result.cost[-1])
"""
    lines = [
        twin.python(code, env={**os.environ, "PHASEPROX_SIMD": cap}).split()
        for cap in ("baseline", "avx2", "")
    ]
    assert lines[0][0] == "baseline"
    assert lines[1][0] != "avx512"
    for line in lines[1:]:
        assert_allclose(np.array(line[1:], float), np.array(lines[0][1:], float), rtol=1e-3)


def test_wisdom_gives_the_same_bits_and_survives_damage(tmp_path):
    first = script("print(run())", PHASEPROX_CACHE=str(tmp_path))
    (stored,) = tmp_path.glob("*/*")
    content = stored.read_bytes()
    assert script("print(run())", PHASEPROX_CACHE=str(tmp_path)) == first
    assert stored.read_bytes() == content
    stored.write_bytes(content[:-40])
    script("run()", PHASEPROX_CACHE=str(tmp_path))
    assert stored.read_bytes().endswith(b")\n")


def test_reproducible_runs_need_no_cache_and_ignore_other_wisdom(tmp_path):
    (tmp_path / "file").touch()
    unusable = {"PHASEPROX_CACHE": str(tmp_path / "file")}
    alone = script("print(run(reproducible=True))", **unusable)
    assert script("run(); print(run(reproducible=True))", **unusable) == alone


def test_the_first_writer_of_wisdom_wins():
    with ThreadPoolExecutor(8) as pool:
        kept = set(pool.map(lambda k: wisdom.store("race", b"plan %d" % k), range(32)))
    assert kept == {wisdom.load("race")}
    assert [path.name for path in wisdom.wisdom_folder().iterdir() if "fftw" not in path.name] == [
        "race"
    ]


def test_planning_leaves_the_hosts_wisdom_alone():
    pyfftw.builders.fft(np.ones(20, "F"), planner_effort="FFTW_MEASURE")
    plans.line_plans(26, np.dtype("F"), False)  # the first leaves a plan for a single point
    before = [set(text.splitlines()) for text in pyfftw.export_wisdom()]
    plans.line_plans(28, np.dtype("F"), False)
    assert [set(text.splitlines()) for text in pyfftw.export_wisdom()] == before


def test_planning_is_safe_beside_a_thread_that_plans():
    code = """
        import itertools, threading
        import numpy as np, pyfftw
        import phaseprox_ext as pp

        def plan_for_ever():
            for length in itertools.cycle(range(300, 900)):
                line = pyfftw.zeros_aligned(length, "complex64")
                pyfftw.FFTW(line, line.copy(), flags=["FFTW_MEASURE"], planning_timelimit=0.002)
                if ended.is_set():
                    return

        ended, host = threading.Event(), threading.Thread(target=plan_for_ever)
        host.start()
        setup, errors = pp.Setup(5e-7, 2e-6, [1e-4], padding=0), []
        for side in range(16, 24):
            errors.append(abs(pp.propagate(np.ones((side, side), "F"), setup) - 1).max())
        ended.set()
        host.join()
        print(max(errors) < 1e-4)
    """
    assert twin.python(code).split() == ["True"]


@pytest.mark.parametrize("fault", ["transforms wrongly", "has no such method"])
def test_a_pyfftw_that_fails_the_self_check_is_not_trusted(monkeypatch, fault):
    def pair(*arguments):
        forward, backward = original(*arguments)
        if fault == "transforms wrongly":
            return [backward, forward]
        arrays = {name: getattr(forward, name) for name in ("input_array", "output_array")}
        return [SimpleNamespace(**arrays)] * 2

    original = plans._pair
    assert plans.trusted_slot.__wrapped__() is not None
    monkeypatch.setattr(plans, "_pair", pair)
    assert plans.trusted_slot.__wrapped__() is None


def test_an_unknown_pyfftw_is_driven_through_python(monkeypatch):
    assert plans.trusted_slot() is not None, Path(pyfftw.__file__)
    monkeypatch.setattr(plans, "trusted_slot", lambda: None)
    x = twin.random_field((198, 182))
    image = pp.simulate(x, pp.Setup(twin.WAVELENGTH, twin.PIXEL, [1e-3], "fresnel", 0), threads=2)
    assert_allclose(image[0], abs(twin.propagate(x, 1e-3)) ** 2, atol=1e-10)


@pytest.mark.parametrize(("slow", "length"), [(2304, 2560), (2560, 2304)])
def test_a_padded_length_is_measured_once_and_never_for_reproducible_runs(
    slow, length, tmp_path, monkeypatch
):
    from phaseprox_ext._fft import fft_plans
    from phaseprox_ext.optics._padding import solver_grid

    def grid(**how):
        return solver_grid(pp.Setup(1e-10, 1e-7, [0.02]), (2048, 2048), **how).shape

    monkeypatch.setenv("PHASEPROX_CACHE", str(tmp_path))
    monkeypatch.setattr(fft_plans, "_plan", lambda *_: [])
    for dear in (slow, length):  # the second measurement is never asked for
        costs = {n: n * (1 + (n == dear)) for n in (1024, 2304, 2560)}
        monkeypatch.setattr(fft_plans, "_in_use", {})
        monkeypatch.setattr(fft_plans, "_median_times", lambda _, costs=costs: costs)
        assert (grid(timed=True), grid(timed=False)) == ((length, length), (2304, 2304))


def test_a_system_without_affinity_cgroups_and_locks_runs_a_batch(tmp_path):
    code = f"""
        import os, pathlib, sys
        import numpy as np
        import phaseprox_ext as pp, phaseprox_ext._batch.series
        from phaseprox_ext._base import memory, threads

        def absent(*_):
            raise FileNotFoundError

        read, sys.modules["fcntl"] = pathlib.Path.read_text, None
        pathlib.Path.read_text = lambda p, *a, **k: (
            absent() if p.parts[1] in ("proc", "sys") else read(p, *a, **k)
        )
        if hasattr(os, "sched_getaffinity"):
            del os.sched_getaffinity
        frames, setup = np.full((2, 1, 16, 16), 4.0), pp.Setup(5e-7, 2e-6, [1e-4])
        report = pp.batch(frames, setup, {str(tmp_path)!r}, iterations=1)
        print(threads.available_cores() == os.cpu_count(), memory.available_memory() > 0)
        print(round(float(pp.io.load(report.result, 1).amplitude.mean()), 2))
    """
    assert twin.python(code).split() == ["True", "True", "2.0"]


def test_blas_gets_its_threads_back_after_two_of_ours_have_overlapped():
    def counts():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        theirs = one_blas_thread()
        with one_blas_thread():
            other.submit(theirs.__enter__).result()
            assert counts() == {1}
        other.submit(theirs.__exit__, None, None, None).result()
        assert counts() == {2}
