"""From a raw scan to a stack that tomography can read, and long series."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from nxtomo import NXtomo
from PIL import Image
from skimage.transform import iradon

import phaseprox_ext as pp
import twin
from phaseprox_ext._batch import claim
from phaseprox_ext._batch.folder import Folder
from phaseprox_ext._batch.job import load_job
from phaseprox_ext._batch.ledger import Ledger
from phaseprox_ext._fft import fft_plans

ANGLES = np.arange(0, 180, 3.0)
SECTION, THICKNESS = twin.turning_cylinder(ANGLES)
DENSITY = -0.05  # radians a pixel
GEOMETRY = {
    "instrument__beam__incident_energy": (12.398, "keV"),
    "instrument__detector__x_pixel_size": (100, "nm"),
    "instrument__detector__distance": (0.1, "cm"),
}
PAGANIN = ["--delta-beta", "500", "--algorithm", "paganin"]


@pytest.fixture(scope="module")
def raw():
    """Darks, flats, then projections in a beam that decays by 0.5 % a frame."""
    waves = np.exp((1j + 1 / 500) * DENSITY * THICKNESS)
    clean = [
        twin.holograms(wave, [1e-3], **twin.X_RAYS)[0] * 0.995**k for k, wave in enumerate(waves)
    ]
    light = np.array([*[0 * clean[0]] * 2, *[clean[0] ** 0] * 8, *clean]) * (
        1 + 0.1 * np.sin(np.arange(160))
    )
    frames = np.random.default_rng(0).poisson(3e4 * light + 100).astype("u2")
    return frames, np.repeat([2, 1, 0], [2, 8, len(ANGLES)]), np.r_[np.zeros(10), ANGLES]


def write_scan(raw, count=None):
    frames, keys, angles = (each[:count] for each in raw)
    twin.nxtomo(
        "scan.nx", frames, keys, sample__rotation_angle=(np.radians(angles), "rad"), **GEOMETRY
    )


def phases(folder):
    with h5py.File(Path(folder, "result.h5")) as file:
        return file["unwrapped_phase"][()]


@pytest.mark.parametrize("flags", [["--delta-beta", "500"], [*PAGANIN, "--keep", "phase"]])
def test_a_decaying_scan_gives_its_density_through_esrfs_reader(command, raw, flags):
    write_scan(raw)
    status, out, errors = command("batch", "scan.nx", *flags, "--nxtomo", "-o", "out")
    assert (status, "of disk and about" in out, "74." in errors) == (0, True, True)
    assert "Took --distances 1 mm from entry/instrument/detector/distance in scan.nx" in out
    shutil.copy("out/phase.nx", "alone.nx")
    (entry,) = NXtomo.get_valid_entries("alone.nx")
    scan = NXtomo().load("alone.nx", entry, detector_data_as="as_numpy_array")
    angles, stack = scan.sample.rotation_angle.m_as("degree"), scan.instrument.detector.data
    assert scan.sample.x_pixel_size.m_as("nm") == pytest.approx(100)
    assert scan.instrument.beam.incident_energy.m_as("keV") == pytest.approx(12.398)
    assert_allclose(angles, ANGLES, atol=1e-9)
    found = iradon(stack.mean(axis=1).T, angles) / DENSITY
    assert np.median(found[SECTION > 0]) == pytest.approx(1, abs=0.03)
    assert abs(np.median(found[75:85, 94:104])) < 0.03  # the hole
    assert_array_equal(stack, phases("out"))
    with h5py.File("out/result.h5") as file:
        assert_allclose(file["flux"], 0.995 ** np.arange(60), atol=1e-3)
        assert_allclose(file["rotation_angle"], ANGLES, atol=1e-9)
    with Image.open("out/overview.png") as picture:
        assert picture.width > 1500


def test_a_part_of_the_frames_and_open_ends(command, raw):
    write_scan(raw)
    words = ["batch", "scan.nx", *PAGANIN, "--keep", "phase"]
    assert command(*words, "--roi", "8:,:", "-o", "all")[0] == 0
    assert command(*words, "--roi", "8:64,0:160", "--frames", "-50::20", "-o", "some")[0] == 0
    assert_allclose(phases("some"), phases("all")[10::20], atol=1e-5)
    with h5py.File("some/result.h5") as file:
        assert (list(file["frame_number"]), file["rotation_angle"][1]) == (
            [10, 30, 50],
            pytest.approx(90),
        )
    assert "selects none" in command(*words, "--frames", "70:", "-o", "none")[2]
    assert "another frames" in command(*words, "--roi", "8:64,0:160", "-o", "some")[2]


def test_a_disk_that_is_too_small_is_refused_at_once(command, raw, monkeypatch):
    write_scan(raw)
    monkeypatch.setattr(
        shutil, "disk_usage", lambda _, usual=shutil.disk_usage: usual(".")._replace(free=5 * 10**6)
    )
    status, _, errors = command("batch", "scan.nx", *PAGANIN, "-o", "out")
    assert (status, "5 MB free; --keep phase" in errors, Path("out").exists()) == (1, True, False)
    assert command("batch", "scan.nx", *PAGANIN, "--keep", "phase", "-o", "out")[0] == 0


def test_a_scan_that_is_being_written_is_taken_as_far_as_it_goes(command, raw):
    frames, keys, angles = raw
    write_scan(raw, 1)
    words = [
        sys.executable,
        "-m",
        "phaseprox_ext",
        "batch",
        "live.nx",
        *PAGANIN,
        "--nxtomo",
        "-o",
        "out",
    ]
    with h5py.File("live.nx", "w", libver="latest") as file, h5py.File("scan.nx") as model:
        model.copy("entry", file)
        for name in (
            "instrument/detector/data",
            "instrument/detector/image_key",
            "sample/rotation_angle",
        ):
            del file["entry"][name]
        file["entry/instrument/detector/image_key"] = keys
        file["entry"].create_dataset("sample/rotation_angle", data=angles).attrs["units"] = "deg"
        data = file.create_dataset(
            "entry/instrument/detector/data", data=frames[:15], maxshape=(None, 64, 160)
        )
        file.swmr_mode = True
        assert "5 of 5" in subprocess.run(words, capture_output=True, text=True).stdout
        first = phases("out")
        data.resize(22, 0)
        data[15:] = frames[15:22]
        data.flush()
        assert "12 of 12" in (out := subprocess.run(words, capture_output=True, text=True).stdout)
    assert ("5 from before" in out, len(list(Path("out/phase").iterdir()))) == (True, 12)
    assert_array_equal(phases("out")[:5], first)
    assert twin.phase_snr(DENSITY * THICKNESS[:12], phases("out")) > 20
    assert np.abs(np.angle(pp.io.load("out", 2).field * np.exp(-1j * first[2]))).max() < 1e-4


@pytest.mark.parametrize("survivors", range(7))
def test_a_death_at_any_rename_loses_no_frame(command, raw, monkeypatch, survivors):
    words = ["batch", "scan.nx", *PAGANIN, "--keep", "phase", "--nxtomo", "--quiet", "-o"]
    write_scan(raw, 14)
    assert command(*words, "out")[0] == 0
    write_scan(raw, 17)
    rename, left = Path.replace, iter(range(survivors))
    with monkeypatch.context() as patch:
        patch.setattr(
            Path, "replace", lambda *p: rename(*p) if next(left, None) is not None else 1 / 0
        )
        command(*words, "out")
    computed = []
    monkeypatch.setattr(Folder, "mark", lambda _, __, outcome: computed.append(outcome.index))
    assert command(*words, "out")[0] == 0
    assert sorted(computed) == ([4, 5, 6] if survivors < 2 else [])
    assert min(twin.phase_snr(DENSITY * THICKNESS[k], phases("out")[k]) for k in range(7)) > 20


def test_a_bad_frame_is_invalid_in_the_nxtomo_file(command, raw):
    write_scan((np.where(np.arange(70)[:, None, None] == 11, 0, raw[0]), *raw[1:]), 14)
    assert command("batch", "scan.nx", *PAGANIN, "--nxtomo", "-o", "out")[0] == 3
    with h5py.File("out/phase.nx") as file:
        assert list(file["entry0000/instrument/detector/image_key"]) == [0, 3, 0, 0]
    os.remove("out/phase.nx")
    assert "is gone" in command("batch", "scan.nx", *PAGANIN, "--nxtomo", "-o", "out")[2]


def test_planes_that_move_are_followed_whatever_the_workers(tmp_path):
    setup, t = pp.Setup(633e-9, 5.3e-6, [2e-3, 3e-3, 4.5e-3], "fresnel"), np.linspace(0, 1, 14)
    course = np.transpose(
        [[0 * t, 0 * t], [4 * t - 1, 2 * np.sin(3 * t)], [1 + 0 * t, -5 * t**2]], (2, 0, 1)
    )
    charts = [1 - 0.7 * twin.boxes(96, k) for k in range(len(t))]
    frames = twin.noisy(
        np.array(
            [
                twin.holograms(*p)
                for p in zip(charts, [setup.distances] * 14, course.tolist(), strict=True)
            ]
        ),
        0.02,
    )
    for workers in (1, 2):
        report = pp.batch(
            frames, setup, tmp_path / str(workers), register=True, workers=workers, tiff=False
        )
    assert any("are followed" in note for note in report.notes)
    for k in (0, 5, 13):
        one, two = (pp.io.load(tmp_path / name, k) for name in "12")
        assert_array_equal(one.field, two.field)
        assert_allclose(one.setup.offsets, course[k], atol=0.15)
        assert twin.snr(charts[k], one.field) > 28


def test_a_scheduler_without_workers_is_named_and_waited_for(tmp_path):
    from distributed import Client, LocalCluster

    frames, setup = twin.noisy(np.ones((2, 1, 16, 16)), 0.1), pp.Setup(633e-9, 5.3e-6, [1e-3])
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", **local) as cluster,
        Client(cluster) as client,
    ):
        threading.Timer(6, cluster.scale, [1]).start()
        with pytest.warns(UserWarning, match="no workers"):
            assert pp.batch(frames, setup, tmp_path, client=client, iterations=2).failed == {}


@pytest.fixture
def no_locks(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(claim, "RENEWAL", 0.05)


@pytest.mark.usefixtures("no_locks")
def test_without_locks_a_live_lease_holds_and_a_dead_one_expires(tmp_path, monkeypatch):
    with claim.claimed(tmp_path, print):
        with pytest.raises(RuntimeError, match="another batch"), claim.claimed(tmp_path, print):
            pass
        left = (tmp_path / claim.LEASE).read_text()
    (tmp_path / claim.LEASE).write_text(left.replace(" ", "-elsewhere ", 1))
    monkeypatch.setattr(claim, "EXPIRY", 0.5)
    notes = []
    with claim.claimed(tmp_path, notes.append) as still_ours:
        still_ours()
        (tmp_path / claim.LEASE).write_text("taken over during a suspension")
        with pytest.raises(RuntimeError, match="another batch"):  # noqa: PT012
            for _ in range(400):
                time.sleep(0.05)
                still_ours()
    assert "to expire" in notes[0]


def test_the_forecast_leaves_out_the_planning_of_ffts(raw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plans = fft_plans._line_plans

    def slowly(*arguments):
        skipped.append(1000)
        return plans(*arguments)

    skipped, clock = [], time.perf_counter
    monkeypatch.setattr(fft_plans, "_line_plans", slowly)
    monkeypatch.setattr(fft_plans, "_spent", [0.0])
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(skipped))
    write_scan(raw, 14)
    pp.batch("scan.nx", None, "out", algorithm="paganin", delta_beta=500, keep="phase")
    assert skipped
    assert 0 < load_job(Folder(Path("out")).job).job.core_seconds < 1000


def test_a_lost_scheduler_is_named_and_the_batch_resumes(tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    frames, setup = twin.noisy(np.ones((600, 1, 16, 16)), 0.1), pp.Setup(633e-9, 5.3e-6, [1e-3])
    options = {"algorithm": "ctf", "tiff": False}
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, processes=False, protocol="tcp", **local)
    with cluster, Client(cluster.scheduler_address, timeout=2) as client:
        add = Ledger.add
        monkeypatch.setattr(Ledger, "add", lambda *given: (cluster.close(), add(*given)))
        with pytest.raises(RuntimeError, match=r"scheduler .* run again to resume"):
            pp.batch(frames, setup, tmp_path, client=client, **options)
    monkeypatch.undo()
    assert pp.batch(frames, setup, tmp_path, **options).resumed > 0
