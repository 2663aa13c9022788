"""What a batch keeps when something goes wrong, and how it pairs files that have gaps."""

import errno
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import phaseprox_ext as pp
import twin
from phaseprox_ext._batch import running

pytestmark = pytest.mark.may_doubt

SETUP = pp.Setup(532e-9, 2.2e-6, [0.8e-3, 1.1e-3])
FLAGS = ["--wavelength", "532nm", "--pixel-size", "2.2um", "--distances", "0.8,1.1mm"]
QUICK = [*FLAGS, "--priors", "none", "--iterations", "1", "--quiet"]
PLAIN = {"priors": [], "iterations": 1}


def image(number):
    """Make a plane whose mean tells its frame's number."""
    return np.random.default_rng(number).poisson(1000 + 100 * number, (16, 16)).astype("u2")


@pytest.fixture
def finished(command):
    np.save("v.npy", [[image(k)] * 2 for k in range(4)])
    assert command("batch", "v.npy", *QUICK, "--nxtomo", "-o", "o")[0] == 0
    return contents()


def contents():
    files = (path for path in Path("o").rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files}


@pytest.mark.parametrize(
    "wrong",
    [
        ["--object", "phaze"],
        ["--flat", "v.npy", "--roi", ":99,:"],
        ["--algorithm", "paganin"],
        ["--air", "20:30,0:5"],
        ["--workers", "9", "--padding", "30000"],
        ["--tune-on", "4"],
    ],
)
def test_a_refused_run_overwrites_nothing(command, finished, wrong):
    assert command("batch", "v.npy", *QUICK, "-o", "o", "--overwrite", *wrong)[0] == 1
    assert contents() == finished


def test_overwriting_replaces_what_would_mislead_and_keeps_the_users_edits(command, finished):
    again = ["batch", "--config", "o/settings.toml", "--overwrite"]
    assert command(*again, "--iterations", "2")[0] == 0
    assert 'iterations = "2"' in Path("o/settings.toml").read_text()
    with open("o/settings.toml", "a") as file:
        file.write("# mine\n")
    Path("o/nabu.conf").write_text(Path("o/nabu.conf").read_text().replace("center", "left"))
    assert "has your edits" in command(*again)[2]
    assert "# mine" in Path("o/settings.toml").read_text()
    assert "'left'" in Path("o/nabu.conf").read_text()


@pytest.mark.parametrize("format_3", [False, True])
def test_overwriting_from_python_leaves_no_stale_files(finished, format_3):
    config = Path("o/nabu.conf")
    if format_3:
        body = config.read_text().partition("\n\n")[2].replace("growing-window", "sliding-window")
        config.write_text("# For nabu.\n\n" + body.replace("; high_pass=5; low_pass=1", ""))
    pp.batch("v.npy", SETUP, "o", overwrite=True, **PLAIN)
    assert not {"nabu.conf", "phase.nx", "settings.toml"} & set(os.listdir("o"))


@pytest.mark.parametrize(
    ("where", "flags", "advice"),
    [
        ("new_job", ["--overwrite"], "nothing has been overwritten"),
        ("draw_overview", ["--overwrite"], "to resume, leave out --overwrite"),
        ("draw_overview", [], "the same command resumes"),
    ],
)
def test_the_advice_after_ctrl_c_is_true(command, finished, monkeypatch, where, flags, advice):
    def interrupt(*_):
        raise KeyboardInterrupt

    words = [
        "batch",
        "v.npy",
        *FLAGS,
        "--priors",
        "none",
        "--iterations",
        "1",
        "--nxtomo",
        "-o",
        "o",
    ]
    with monkeypatch.context() as patch:
        patch.setattr(running, where, interrupt)
        status, _, errors = command(*words, *flags)
    assert (status, errors.splitlines()[-1]) == (130, f"phaseprox: interrupted; {advice}")
    assert "(4 from before)" in command(*words)[1]


def test_a_rerun_restores_deleted_files(command, finished):
    names = ["phase/frame_000002.tif", "amplitude/frame_000000.tif", "nabu.conf", "overview.png"]
    for name in names:
        Path("o", name).unlink()
    errors = command("batch", "v.npy", *QUICK, "--nxtomo", "-o", "o")[2]
    assert "TIFF files of frames 0, 2 were missing" in errors
    assert contents() == finished


@pytest.mark.parametrize("name", ["result.h5", "job.h5", "phase.nx"])
def test_a_damaged_file_is_named(command, finished, name):
    os.truncate(Path("o", name), 3000)
    status, _, errors = command("batch", "v.npy", *QUICK, "--nxtomo", "-o", "o")
    assert (status, f"o/{name} is truncated or damaged" in errors) == (1, True)


def test_a_failed_write_names_its_file(command, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    np.save("v.npy", [[image(0)] * 2])
    monkeypatch.setattr(os, "fsync", full)
    assert "job.h5 cannot be written: No space" in command("batch", "v.npy", *QUICK, "-o", "o")[2]
    assert (
        "a_settings.toml cannot be written"
        in command("reconstruct", "v.npy", *QUICK, "-o", "a.h5")[2]
    )


@pytest.mark.parametrize("name", [os.fsdecode(b"caf\xe9"), "~tmp", "~", "run[1]"])
def test_unusual_names_are_only_names(command, name):
    Path(name).mkdir()
    for k in range(4):
        tifffile.imwrite(f"./{name}/a[0]_{k}.tif", image(k))
    Path(name, "a[0]_3.tif").write_text("junk")
    flags = [*QUICK[:5], "0.8mm", *QUICK[6:]]
    for k, inputs in enumerate([f"./{name}", f"./{name}/a[0]_*.tif"]):
        output = f"./{name}/{name}{k}"
        assert command("batch", inputs, *flags, "-o", output)[0] == 3
        assert "a[0]_3.tif" in Path(output, "failed.txt").read_text()
    assert command("reconstruct", f"./{name}/a[0]_0.tif", *flags, "-o", f"./{name}.h5")[0] == 0
    assert Path(f"{name}.h5").exists()


def numbers_in(report):
    with h5py.File(report.result) as file:
        return np.round((file["mean_intensity"][()] - 1000) / 100).tolist()


def write_files(folder, near, far, far_from=0):
    for k in near:
        tifffile.imwrite(folder / f"near_{k:03}.tif", image(k))
    for k in far:
        tifffile.imwrite(folder / f"far_{k + far_from}.tif", image(k))
    return [folder / "near_*.tif", folder / "far_*.tif"]


@pytest.mark.parametrize("far_from", [0, 100])
@pytest.mark.parametrize("lost_far", [{4}, set(), {7}])
def test_a_missing_file_makes_a_bad_frame_until_it_is_there(tmp_path, far_from, lost_far):
    inputs = write_files(tmp_path, {*range(8)} - {1}, {*range(8)} - lost_far, far_from)
    options = {**PLAIN, "flux": "keep", "noise": pp.Poisson()}
    report = pp.batch(inputs, SETUP, tmp_path / "o", **options)
    assert set(report.failed) == {1, *lost_far}
    assert "near_001.tif" in next(n for n in report.notes if n.code == "unpaired-frames")

    write_files(tmp_path, [1], lost_far, far_from)
    report = pp.batch(inputs, SETUP, tmp_path / "o", **options)
    assert (report.failed, report.resumed) == ({}, 7 - len(lost_far))
    assert numbers_in(report) == list(range(8))
    assert max(report.misfits) < 3  # planes of two frames would differ in their light


def test_gaps_and_odd_files_are_named(tmp_path):
    inputs = write_files(tmp_path, [0, 1, 2, 4, 5], [0, 1, 2, 4, 5])
    tifffile.imwrite(tmp_path / "near_test.tif", image(9))
    report = pp.batch(inputs, SETUP, tmp_path / "two", **PLAIN)
    notes = {note.code: note for note in report.notes}
    assert "near_003.tif" in notes["missing-numbers"]
    assert "left out" in notes["odd-files"]
    assert (report.frames, "near_test.tif" in notes["odd-files"]) == (5, True)
    one = pp.batch(inputs[0], pp.Setup(532e-9, 2.2e-6, 1e-3), tmp_path / "one", **PLAIN)
    assert {"missing-numbers", "odd-files"} <= {note.code for note in one.notes}


def test_a_counter_that_alternates_and_clock_readings_are_paired_in_order(tmp_path):
    for name, near, far in [
        ("a", [0, 2, 4, 6], [1, 3, 5, 7]),
        ("b", [11, 302, 977, 1400], [40, 333, 990, 1407]),
    ]:
        for k, numbers in enumerate(zip(near, far, strict=True)):
            for side, number in zip(("near", "far"), numbers, strict=True):
                tifffile.imwrite(tmp_path / f"{name}{side}_{number}.tif", image(k))
        inputs = [tmp_path / f"{name}{side}_*.tif" for side in ("near", "far")]
        report = pp.batch(inputs, SETUP, tmp_path / name, **PLAIN)
        assert (numbers_in(report), report.failed) == ([0, 1, 2, 3], {})
        assert not {"unpaired-frames", "missing-numbers"} & {note.code for note in report.notes}


@pytest.mark.parametrize(
    "far", [[0, 1, 2, 3, 5, 6, 7], [7, 6, 5, 4, 3, 2, 1, 0], [0, 2, 3, 4, 5, 6]]
)
def test_scans_are_paired_by_their_angles(tmp_path, far):
    near = [0, 1, 2, 4, 5, 6, 7]
    for name, numbers in {"near": near, "far": far}.items():
        angles = {"sample__rotation_angle": (0.05 * np.array(numbers), "degree")}
        twin.nxtomo(
            tmp_path / f"{name}.nx",
            np.array(list(map(image, numbers))),
            [0] * len(numbers),
            **angles,
        )
    inputs, both = [tmp_path / "near.nx", tmp_path / "far.nx"], sorted({*near} & {*far})
    report = pp.batch(inputs, SETUP, tmp_path / "o", flux="keep", noise=pp.Poisson(), **PLAIN)
    assert (numbers_in(report), max(report.misfits) < 3) == (both, True)
    assert "0.15 degrees in far.nx" in next(n for n in report.notes if n.code == "unpaired-frames")
    with h5py.File(report.result) as file:
        assert_array_equal(file["rotation_angle"], 0.05 * np.array(both))


@pytest.mark.parametrize(
    "name",
    [
        lambda k: f"{1.5 * k:06.2f}deg",
        lambda k: f"{round(7.5 * k):03}",
        lambda k: f"{10 * k - 30}",
        lambda k: f"s{k // 4}_{k % 4}",
    ],
)
def test_names_without_a_plain_count_are_paired_too(tmp_path, name):
    for side, lost in {"near": 1, "far": 6}.items():
        for k in set(range(8)) - {lost}:
            tifffile.imwrite(tmp_path / f"{side}_{name(k)}.tif", image(k))
    inputs = [tmp_path / "near_*.tif", tmp_path / "far_*.tif"]
    report = pp.batch(inputs, SETUP, tmp_path / "o", flux="keep", noise=pp.Poisson(), **PLAIN)
    assert (sorted(numbers_in(report)), max(report.misfits) < 3) == ([0, 2, 3, 4, 5, 7], True)
    assert f"far_{name(1)}.tif" in next(n for n in report.notes if n.code == "unpaired-frames")


def test_series_that_count_from_0_and_from_1_keep_their_order_and_are_doubted(tmp_path):
    inputs = write_files(tmp_path, range(6), range(6), far_from=1)
    report = pp.batch(inputs, SETUP, tmp_path / "o", flux="keep", noise=pp.Poisson(), **PLAIN)
    assert (numbers_in(report), max(report.misfits) < 3) == ([0, 1, 2, 3, 4, 5], True)
    assert "near_000.tif with far_1.tif" in next(n for n in report.notes if n.doubt)


def test_scans_that_return_to_an_angle_are_paired(tmp_path):
    angles = np.array([0, 30, 60, 90, 120, 150, 90, 0])
    for name, lost in {"near": 1, "far": 3}.items():
        kept = np.delete(np.arange(8), lost)
        frames = np.array(list(map(image, kept)))
        twin.nxtomo(tmp_path / name, frames, [0] * 7, sample__rotation_angle=(angles[kept], "deg"))
        (tmp_path / name).rename(tmp_path / f"{name}.nx")
    inputs = [tmp_path / "near.nx", tmp_path / "far.nx"]
    report = pp.batch(inputs, SETUP, tmp_path / "o", flux="keep", noise=pp.Poisson(), **PLAIN)
    assert (numbers_in(report), max(report.misfits) < 3) == ([0, 2, 4, 5, 6, 7], True)
