import errno
import fcntl
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import phaseprox_ext as pp
import twin
from phaseprox_ext._batch.folder import Folder
from phaseprox_ext._batch.frame_datasets import uncached
from phaseprox_ext._pipeline import stages

SETUP = pp.Setup(633e-9, 5.3e-6, [5e-4, 1e-3])
GEOMETRY = ["--wavelength", "633nm", "--pixel-size", "5.3um", "--distances", "0.5,1mm"]
FRAMES = np.array(
    [twin.noisy(twin.holograms(1 - twin.boxes(48, k), SETUP.distances), 0.1, k) for k in range(12)]
)
PLAIN = {"priors": [], "iterations": 4, "noise": pp.Gaussian(0.1), "alpha": 1e-3}
PLAIN_FLAGS = ["--priors", "none", "--iterations", "4", "--sigma", "0.1", "--alpha", "1e-3"]
SLOW_FLAGS = [*GEOMETRY, *PLAIN_FLAGS, "--iterations", "2500"]
# A shell's background job ignores Ctrl-C, and the tests may run in one.
ENTRY = "import signal, runpy; signal.signal(2, signal.default_int_handler)"
COMMAND = [sys.executable, "-c", f"{ENTRY}; runpy.run_module('phaseprox_ext')"]


def fields(folder):
    with h5py.File(Path(folder, "result.h5")) as file:
        return file["field"][()]


def one_by_one(frames=FRAMES, setup=SETUP, **options):
    return np.array([pp.reconstruct(frame, setup, **PLAIN | options).field for frame in frames])


def wait_for_markers(folder, count):
    deadline = time.monotonic() + 90
    while len(markers := list(Path(folder).glob("unfinished-*/*.json"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return markers


@pytest.fixture
def files(command):
    np.save("all.npy", FRAMES)
    for plane, name in enumerate(("near", "far")):
        Path(name).mkdir()
        tifffile.imwrite(f"{name}.tif", FRAMES[:, plane])
        for k, frame in enumerate(FRAMES):
            tifffile.imwrite(f"{name}/{k}.tif", frame[plane])


@pytest.mark.parametrize(
    "inputs",
    [
        ["all.npy"],
        ["swapped.npy", "--axes", "PFYX"],
        ["near.tif", "far.tif"],
        ["near", "far"],
        ["near/*.tif", "far/*.tif"],
        [f"{name}/{k}.tif" for name in ("near", "far") for k in sorted(map(str, range(12)))],
        ["pair*.npy"],
    ],
)
def test_each_layout_gives_the_frames_in_order(command, files, inputs):
    np.save("swapped.npy", FRAMES.swapaxes(0, 1))
    for k, frame in enumerate(FRAMES):
        np.save(f"pair{k}.npy", frame)
    status, _, errors = command("batch", *inputs, *GEOMETRY, *PLAIN_FLAGS, "-o", "out")
    assert (status, "12/12" in errors) == (0, True)
    assert_array_equal(fields("out"), one_by_one())
    assert_allclose(
        tifffile.imread("out/phase/frame_000011.tif"), np.angle(fields("out")[11]), rtol=1e-6
    )


def test_a_scan_of_single_planes_uses_its_own_flats_and_darks(tmp_path):
    flat, dark = 2 + twin.texture(48) / 9, np.full((48, 48), 0.5)
    with h5py.File(tmp_path / "scan.nxs", "w") as file:
        file["entry/detector/data"] = [dark, flat, *FRAMES[:3, 0], flat]
        file["entry/detector/image_key"] = [2, 1, 0, 0, 0, 1]
    setup = pp.Setup(633e-9, 5.3e-6, [5e-4])
    pp.batch(tmp_path / "scan.nxs", setup, tmp_path / "out", **PLAIN)
    alone = one_by_one(FRAMES[:3, :1], setup, flat=flat, dark=dark)
    assert_allclose(fields(tmp_path / "out"), alone, atol=1e-5)


def test_settings_are_chosen_once_and_workers_do_not_matter(tmp_path):
    for workers in (1, 3):
        pp.batch(FRAMES, SETUP, tmp_path / str(workers), workers=workers, tiff=False)
    assert_array_equal(fields(tmp_path / "1"), fields(tmp_path / "3"))
    middle, last = (pp.io.load(tmp_path / "1", frame) for frame in (6, 11))
    assert_array_equal(middle.field, pp.reconstruct(FRAMES[6], SETUP).field)
    assert_array_equal(last.field, pp.reconstruct(FRAMES[11], SETUP, **middle.settings).field)
    assert twin.snr(1 - twin.boxes(48, 11), last.field) > 20


def test_bad_frames_are_marked_and_can_be_mended(command, files):
    Path("near/6.tif").write_bytes(Path("near/6.tif").read_bytes()[:999])
    tifffile.imwrite("far/2.tif", FRAMES[2, 1] * np.nan)
    tifffile.imwrite("far/9.tif", FRAMES[9, 1, 1:])
    words = ["batch", "near", "far", *GEOMETRY, *PLAIN_FLAGS, "-o", "out"]
    status, _, errors = command(*words)
    assert (status, "frame 6 failed" in errors) == (3, True)
    assert np.flatnonzero(np.isnan(fields("out")).all(axis=(1, 2))).tolist() == [2, 6, 9]
    assert Path("out/failed.txt").read_text().count("\n") == 3
    for name, plane, k in (("near", 0, 6), ("far", 1, 2), ("far", 1, 9)):
        tifffile.imwrite(f"{name}/{k}.tif", FRAMES[k, plane])
    status, out, _ = command(*words)
    assert (status, "9 from before" in out, Path("out/failed.txt").exists()) == (0, True, False)
    assert_array_equal(fields("out"), one_by_one())


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_batch_resumes(command, files, blow):
    words = ["batch", "all.npy", *SLOW_FLAGS, "-o", "out", "--workers", "1"]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE) as process:
        markers = wait_for_markers("out", 3)
        assert "another batch is running" in command(*words)[2]
        process.send_signal(blow)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert not Path("out/result.h5").exists()
    markers[0].write_text(markers[0].read_text()[:20])  # as if cut short
    kept = len(wait_for_markers("out", 3)) - 1
    status, out, _ = command(*words)
    assert (status, f"{kept} from before" in out) == (0, True)
    assert_array_equal(fields("out"), one_by_one(iterations=2500))


@pytest.mark.parametrize("healthy_frames", [0, 3])
def test_a_fault_of_the_program_is_no_bad_frame(command, files, monkeypatch, healthy_frames):
    def solve(*arguments):
        return original(*arguments) if next(left, None) is not None else np.ones(2) + np.ones(3)

    original, left = stages.run_plan, iter(range(healthy_frames))
    monkeypatch.setattr(stages, "run_plan", solve)
    words = ["batch", "all.npy", *GEOMETRY, *PLAIN_FLAGS, "-o", "out", "--quiet"]
    status, _, errors = command(*words)
    assert (status, errors.count("\n"), Path("out/failed.txt").exists()) == (1, 1, False)
    assert errors.startswith("phaseprox: internal error, ValueError: operands")
    assert "--debug" in errors
    assert "in solve\n" in command(*words, "--debug")[2]
    monkeypatch.setattr(stages, "run_plan", original)
    assert command(*words)[0] == 0
    assert_array_equal(fields("out"), one_by_one())


def test_a_batch_begun_before_an_option_existed_resumes_with_its_default(tmp_path):
    options = {**PLAIN, "priors": [pp.TotalVariation(2)]}
    pp.batch(FRAMES, SETUP, tmp_path, **options)
    with h5py.File(tmp_path / "job.h5", "r+") as file:
        request = json.loads(file.pop("request")[()])
        del request["reproducible"], request["refractive_index"], request["unwrap"], request["roi"]
        del request["priors"][0]["of"]
        file["request"] = json.dumps(request)
    assert pp.batch(FRAMES, SETUP, tmp_path, **options).resumed == 12
    for name, value in {"reproducible": True, "priors": [pp.TotalVariation(2, "phase")]}.items():
        with pytest.raises(ValueError, match=f"another {name};"):
            pp.batch(FRAMES, SETUP, tmp_path, **options | {name: value})


@pytest.mark.may_doubt
def test_saturation_is_found_in_each_frame(tmp_path):
    frames = (FRAMES[:3] * np.array([250, 90, 90])[:, None, None, None]).clip(0, 255).astype("u1")
    pp.batch(frames, SETUP, tmp_path, **PLAIN)
    assert_array_equal(fields(tmp_path), one_by_one(frames))
    assert not np.allclose(fields(tmp_path)[0], one_by_one(frames[:1], saturation=None))


def test_a_full_disk_stops_the_batch_and_loses_nothing(tmp_path, monkeypatch):
    write, room = Folder.write_frame, iter(range(5))

    def until_full(*arguments):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "write_frame", until_full)
        with pytest.raises(OSError, match="No space"):
            pp.batch(FRAMES, SETUP, tmp_path, **PLAIN)
    report = pp.batch(FRAMES, SETUP, tmp_path, **PLAIN)
    assert (report.resumed, report.failed) == (5, {})
    assert_array_equal(fields(tmp_path), one_by_one())


def test_changes_are_noticed_but_a_copy_is_not_one(command, files):
    words = ["batch", "all.npy", *GEOMETRY, *PLAIN_FLAGS, "-o", "out"]
    assert command(*words)[0] == 0
    assert "another iterations" in command(*words, "--iterations", "5")[2]
    assert "another flat" in command(*words, "--flat", "near/0.tif")[2]
    np.save("all.npy", FRAMES)
    assert "12 from before" in command("batch", "--config", "out/settings.toml")[1]
    np.save("all.npy", FRAMES[[0, 1, 3, *range(3, 12)]])
    assert "frame 2 changed" in command(*words)[2]
    assert_array_equal(fields("out"), one_by_one())
    with open("out/.lock") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert "another batch is running" in command(*words, "--overwrite")[2]
    assert command(*words, "--overwrite")[0] == 0
    assert_array_equal(fields("out")[2], fields("out")[3])


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        (["near.tif"], "2 distances and 1 files"),
        (["near.tif", "far/1*.tif"], "unequal numbers"),
        (["nan.npy"], "none of the"),
    ],
)
def test_a_hopeless_batch_leaves_no_folder(command, files, inputs, cause):
    np.save("nan.npy", FRAMES * np.nan)
    status, _, errors = command("batch", *inputs, *GEOMETRY, "-o", "out")
    assert (status, cause in errors, Path("out").exists()) == (1, True, False)


def test_frames_stream(tmp_path):
    peaks = []
    for count in (12, 12, 120):  # the first warms up
        np.save(tmp_path / "in.npy", np.resize(FRAMES, (count, *FRAMES.shape[1:])))
        tracemalloc.start()
        pp.batch(tmp_path / "in.npy", SETUP, tmp_path / "out", overwrite=True, workers=1, **PLAIN)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 108 * FRAMES[0].nbytes / 4


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="replaces flock")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 524])
def test_a_file_system_without_locks_serves(files, number):
    refusal = f"#include <errno.h>\nint flock(int f, int how) {{ errno = {number}; return -1; }}"
    build = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", "flock.so"]
    subprocess.run(build, input=refusal.encode(), check=True)
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"], file["exchange/data_white"] = FRAMES, np.ones((2, 48, 48))
    environment = {**os.environ, "LD_PRELOAD": os.path.abspath("flock.so")}
    for words in (
        [*COMMAND, "batch", "scan.h5", *GEOMETRY, *PLAIN_FLAGS, "-o", "out"],
        [sys.executable, "-c", "import phaseprox_ext as pp; pp.io.load('out', 3)"],
    ):
        subprocess.run(words, env=environment, check=True)
    assert_allclose(fields("out")[3], one_by_one(FRAMES[3:4])[0], atol=1e-4)


@pytest.mark.may_doubt
@pytest.mark.parametrize("system", ["as it is", "refusing", "without"])
@pytest.mark.parametrize("shape", [(1280, 1024), (513, 515)])
def test_large_frames_arrive_whole_with_or_without_direct_writes(
    tmp_path, monkeypatch, system, shape
):
    def refusing(path, flags, *more, opener=os.open, **options):
        if flags & getattr(os, "O_DIRECT", 0):
            raise OSError(errno.EINVAL, "Invalid argument")
        return opener(path, flags, *more, **options)

    if system == "refusing":
        monkeypatch.setattr(os, "open", refusing)
    elif system == "without":
        monkeypatch.delattr(os, "O_DIRECT", raising=False)
    frames = np.random.default_rng(0).poisson(100, (3, 1, *shape))
    setup, options = pp.Setup(1e-10, 1e-6, [0.01]), {"algorithm": "paganin", "delta_beta": 100}
    pp.batch(frames, setup, tmp_path, unwrap=True, tiff=False, **options)
    for k, frame in enumerate(frames):
        stored = pp.io.load(tmp_path, k)
        alone = pp.reconstruct(frame, setup, **stored.settings)
        assert_array_equal(stored.field, alone.field)
        assert_array_equal(stored.unwrapped_phase, alone.unwrapped_phase)


def test_a_cluster_that_loses_a_worker_gives_the_same_result(command, files):
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(cluster.workers.values())).pid
        words = ["batch", "all.npy", *SLOW_FLAGS, "--scheduler", cluster.scheduler_address]
        with subprocess.Popen([*COMMAND, *words, "-o", "out"]) as process:
            wait_for_markers("out", 2)
            os.kill(victim, signal.SIGKILL)
            assert process.wait(180) == 0
        report = pp.batch(["near", "far"], SETUP, "from-python", client=client, **PLAIN)

        # An interrupted run lets go of its input.
        with h5py.File("all.h5", "w") as file:
            file["data"] = np.tile(FRAMES, (20, 1, 1, 1))
        words[1] = "all.h5"
        with subprocess.Popen([*COMMAND, *words, "-o", "stopped"]) as process:
            wait_for_markers("stopped", 2)
            process.send_signal(signal.SIGINT)
            assert process.wait(180) == 130
        deadline = time.monotonic() + 60
        while any(client.processing().values()) and time.monotonic() < deadline:
            time.sleep(0.05)
        h5py.File("all.h5", "r+").close()
    assert_array_equal(fields("out"), one_by_one(iterations=2500))
    assert_array_equal(fields(report.result.parent), one_by_one())


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_the_unwrapped_phase_is_stored_and_a_bad_frame_has_none(tmp_path, dtype):
    frames = FRAMES[:3].astype(float)
    frames[2] = np.nan
    report = pp.batch(frames, SETUP, tmp_path, unwrap=True, tiff=False, dtype=dtype, iterations=3)
    stored = pp.io.load(tmp_path, 0)
    alone = pp.reconstruct(frames[0], SETUP, **stored.settings)
    assert np.allclose(stored.unwrapped_phase, alone.unwrapped_phase, atol=1e-4)
    with h5py.File(report.result) as file:
        assert np.isnan(file["unwrapped_phase"][()]).mean(axis=(1, 2)).tolist() == [0, 0, 1]


def test_keep_phase_stores_four_bytes_a_pixel(command):
    phase = -8 * twin.rod(256)
    frames = twin.x_ray_counts(np.exp((1j + 1 / 200) * phase), [1e-3], 1e4).repeat(20, 0)
    np.save("scan.npy", frames)
    flags = (
        "--wavelength 1Å --pixel-size 100nm --distances 1mm --algorithm paganin --delta-beta 200"
    )
    assert command("batch", "scan.npy", *flags.split(), "--keep", "phase", "-o", "out")[0] == 0
    stored = sum(file.stat().st_size for file in Path("out").rglob("*"))
    assert 4 < stored / frames.size < 4.3
    result = pp.io.load("out", 19)
    assert result.unwrapped_phase.dtype == np.float32
    assert twin.phase_snr(phase, result.unwrapped_phase) > 25
    with pytest.raises(ValueError, match="only unwrapped_phase"):
        _ = result.amplitude


def test_a_row_of_a_frame_is_read_without_the_rest_of_it(tmp_path):
    frames = np.arange(2 * 256 * 256, dtype=np.float32).reshape(2, 256, 256)
    with h5py.File(tmp_path / "frames.h5", "w") as file:
        file.create_dataset("frames", data=frames, chunks=(1, 256, 256))
    sizes = []

    class Counting(io.FileIO):
        def readinto(self, buffer):
            sizes.append(len(buffer))
            return super().readinto(buffer)

    with Counting(tmp_path / "frames.h5") as raw, h5py.File(raw, "r") as file:
        assert_array_equal(uncached(file, "frames")[1, 128], frames[1, 128])
    assert frames[1, 128].nbytes <= sum(sizes) < frames[1].nbytes / 10
