"""A sample that is moved between the exposures, on purpose or not, is shown at rest."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phaseprox_ext as pp
import twin

pytestmark = pytest.mark.may_doubt

SETUP = pp.Setup.cone_beam(**twin.CONE)
PIXEL = min(SETUP.pixel_size)
MOVED = np.random.default_rng(1).uniform(-6, 6, (4, 4, 2))
SCENES = [twin.cone_scene(28, moved=each, seed=k) for k, each in enumerate(MOVED)]
FRAMES, TRUTH = np.array([counts for counts, _ in SCENES]), SCENES[0][1]
TOLD = {"flat": 5000, "delta_beta": 200, "keep": "phase"}
QUICK = {**TOLD, "algorithm": "paganin"}


def worst(report, truths=(TRUTH,) * 4):
    phases = (pp.io.load(report.result, k).unwrapped_phase for k in range(report.frames))
    return min(twin.phase_snr(truth, phase) for truth, phase in zip(truths, phases, strict=True))


def offsets_in(report):
    with h5py.File(report.result) as file:
        return file["offsets"][()] if "offsets" in file else None


def notes_of(report):
    return {note.code: note for note in report.notes}


def scans(folder, **motors):
    """`motors` are in pixels, as (frames, planes)."""
    for k in range(4):
        columns = {f"sample__{name}": (1e3 * PIXEL * at[:, k], "mm") for name, at in motors.items()}
        twin.nxtomo(folder / f"{k}.nx", FRAMES[:, k], [0] * 4, **columns)
    return [folder / f"{k}.nx" for k in range(4)]


def test_given_offsets_are_undone_and_stored(tmp_path):
    report = pp.batch(FRAMES, SETUP, tmp_path, offsets=MOVED, **TOLD)
    assert (worst(report) > 24, report.suspects) == (True, {})
    assert_allclose(pp.io.load(report.result, 3).setup.offsets, MOVED[3])


def test_offsets_count_in_the_whole_series_and_must_stay_the_same(tmp_path):
    options = {"frames": slice(1, None, 2), **QUICK}
    assert_allclose(
        offsets_in(pp.batch(FRAMES, SETUP, tmp_path, offsets=MOVED, **options)), MOVED[1::2]
    )
    assert pp.batch(FRAMES, SETUP, tmp_path, offsets=MOVED, **options).resumed == 2
    for other in (None, -MOVED):
        with pytest.raises(pp.InputError, match="another set of offsets"):
            pp.batch(FRAMES, SETUP, tmp_path, offsets=other, **options)


@pytest.mark.parametrize("name", ["moved.npy", "2024 moved.csv", "moved"])
def test_the_command_reads_a_file_of_offsets_and_its_settings_find_it_again(command, name):
    np.save("frames.npy", FRAMES)
    if name.endswith("npy"):
        np.save(name, MOVED)
    else:
        np.savetxt(name, MOVED.reshape(4, 8), delimiter=",", newline="\r\n", header="down, right")
    flags = ["--wavelength=0.07nm", "--pixel-size=8um", "--source-to-detector=1m"]
    flags += ["--source-to-object=20,21,24.5,31mm", "--delta-beta=200", "--algorithm=paganin"]
    assert command("batch", "frames.npy", *flags, "--offsets", name, "-o", "out")[0] == 0
    assert_allclose(pp.io.load("out/result.h5", 2).setup.offsets, MOVED[2])
    assert "4 from before" in command("batch", "--config", Path("out/settings.toml"))[1]
    np.save("one.npy", FRAMES[0])
    assert (
        "Only a batch"
        in command("reconstruct", "one.npy", *flags, "--offsets", name, "-o", "r.h5")[2]
    )


@pytest.mark.parametrize(
    ("offsets", "message"),
    [
        (MOVED[1:], r"shape \(3, 4, 2\); expected \(4, 4, 2\)"),
        (MOVED * np.array([1, 1, np.nan, 1])[:, None, None], r"frame 2; expected \(4, 4, 2\)"),
        (MOVED * 1j, "real numbers"),
        (MOVED * 1000, "expected pixels"),
    ],
)
def test_wrong_offsets_are_refused(tmp_path, offsets, message):
    with pytest.raises(pp.InputError, match=message):
        pp.batch(FRAMES, SETUP, tmp_path, offsets=offsets, **QUICK)


@pytest.mark.parametrize(
    ("down", "right", "signs"), [("y", "x", (1, 1)), ("y", "x", (-1, 1)), ("z", "y", (-1, -1))]
)
def test_the_holograms_tell_which_motor_moves_which_way(tmp_path, down, right, signs):
    stated = MOVED * signs
    motors = {f"{down}_translation": stated[..., 0], f"{right}_translation": stated[..., 1]}
    report = pp.batch(scans(tmp_path, **motors), SETUP, tmp_path / "o", nxtomo=True, **QUICK)
    assert_allclose(offsets_in(report), MOVED, atol=1e-6)
    assert (
        f"{down}_translation moves it {'down' if signs[0] > 0 else 'up'}"
        in notes_of(report)["displaced"]
    )
    with h5py.File(tmp_path / "o/phase.nx") as file:
        assert not set(motors) & set(next(iter(file.values()))["sample"])


def test_a_motor_whose_zero_is_far_away_counts_from_the_first_frame(tmp_path):
    inputs = scans(tmp_path, y_translation=MOVED[..., 0] + 9000, x_translation=MOVED[..., 1])
    found = offsets_in(pp.batch(inputs, SETUP, tmp_path / "o", **QUICK))
    assert_allclose(found[..., 0], (MOVED - MOVED[0])[..., 0], atol=1e-6)


def test_translations_that_the_holograms_refute_are_doubted_and_not_used(tmp_path):
    false = np.random.default_rng(5).uniform(-6, 6, (4, 4))
    report = pp.batch(scans(tmp_path, x_translation=false), SETUP, tmp_path / "o", **QUICK)
    assert (offsets_in(report), notes_of(report)["unconfirmed-motion"].doubt) == (None, True)


@pytest.mark.parametrize("known", [0, 0.6])
def test_jitter_is_registered_in_each_frame_also_on_top_of_known_offsets(tmp_path, known):
    given = MOVED * np.array([1, known, known, known])[:, None]  # the first plane stays put
    report = pp.batch(FRAMES, SETUP, tmp_path, offsets=given, register=True, **TOLD)
    assert np.abs(offsets_in(report) - MOVED).max() < 0.4
    assert (worst(report) > 22, notes_of(report)["jitter"].doubt) == (True, False)
