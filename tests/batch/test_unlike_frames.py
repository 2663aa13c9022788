"""Series whose frames differ: what the settings are chosen on, and which frames are suspect."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import phaseprox_ext as pp
import twin

pytestmark = pytest.mark.may_doubt

TWO = pp.Setup(532e-9, 2.2e-6, [0.8e-3, 1.1e-3])
ONE = pp.Setup(532e-9, 2.2e-6, [0.8e-3])
X_RAYS = pp.Setup(6.2e-11, 1e-6, [0.1])
FLAGS = ["--wavelength", "532nm", "--pixel-size", "2.2um", "--distances", "0.8,1.1mm"]
Y, X = np.indices((64, 64))
CELLS = ndimage.gaussian_filter(
    sum(
        np.sqrt((1 - ((Y - y) ** 2 + (X - x) ** 2) / r**2).clip(0))
        for y, x, r in [(20, 22, 7), (42, 40, 8), (18, 46, 5)]
    ),
    0.8,
)
BODY = CELLS > 0.7


def series(factors, setup=TWO, photons=1000, light=1.0):
    """Frame k shows exp(factors[k] * CELLS)."""
    clean = {
        f: twin.holograms(
            np.exp(f * CELLS), setup.distances, wavelength=setup.wavelength, pixel=setup.pixel_size
        )
        for f in set(factors)
    }
    return np.random.default_rng(0).poisson([clean[f] * photons * light for f in factors])


def height(report, frame):
    phase = pp.io.load(report.result, frame).unwrapped_phase
    return (phase[BODY].mean() - np.median(phase[CELLS < 1e-3])) / CELLS[BODY].mean()


@pytest.fixture
def batch(tmp_path):
    def run(inputs, setup=TWO, **options):
        return pp.batch(inputs, setup, tmp_path / "out", keep="phase", **options)

    return run


def test_a_steady_series_is_tuned_on_its_middle_and_has_no_suspects(batch):
    report = batch(series([1j] * 9))
    assert (report.tuned_on, report.suspects, bool(report.checked_on)) == (4, {}, True)
    assert np.allclose(report.misfits, report.misfits[4], rtol=0.1)


@pytest.mark.parametrize("setup", [ONE, TWO])
@pytest.mark.parametrize("event", [[1j] * 4, [0.1j] * 4, [0, 0, 0, 1j]])
def test_an_event_at_the_end_of_an_empty_video_is_found(batch, setup, event):
    report = batch(series([0] * 36 + event, setup), setup)
    assert report.tuned_on >= 36
    assert height(report, 39) == pytest.approx(event[-1].imag, rel=0.25)
    assert not report.suspects


def test_dust_and_uneven_light_do_not_pass_for_the_event(batch):
    light = 1 + 0.2 * np.cos(X / 30) - 0.1 * np.exp(-((X - 50) ** 2 + (Y - 55) ** 2) / 8)
    report = batch(series([0] * 7 + [1j] * 2, light=light))
    assert report.tuned_on >= 7


@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("options", [{}, {"algorithm": "ctf"}])
def test_a_closed_shutter_is_not_tuned_on_and_is_named(batch, offset, options):
    frames = series([1j] * 7)
    frames[2:5] = np.random.default_rng(1).poisson(2, frames[2:5].shape)
    report = batch(frames + offset, **options)
    assert report.tuned_on not in (2, 3, 4)
    assert set(report.suspects) | set(report.failed) == {2, 3, 4}
    assert all("dark-frame" in codes for codes in report.suspects.values())


@pytest.mark.parametrize("algorithm", ["auto", "paganin"])
def test_one_material_keeps_its_phase_beside_an_empty_middle_frame(batch, algorithm):
    matter = -1j - 0.01
    frames = series([matter, matter, 0, matter, matter], X_RAYS, 5000)
    options = {"delta_beta": 100, "flat": 5000, "algorithm": algorithm}
    report = batch(frames, X_RAYS, **options)
    alone = pp.reconstruct(frames[0], X_RAYS, **options).unwrapped_phase
    assert np.std(pp.io.load(report.result, 0).unwrapped_phase - alone) < 0.1 * alone.std()
    assert not report.suspects


def shifted(frame):
    return np.array([frame[0], np.roll(frame[1], 5, 1)])


@pytest.mark.parametrize("place", [1, 4])
@pytest.mark.parametrize(
    ("odd", "options"),
    [
        (lambda: shifted(series([1j])[0]), {}),
        (lambda: shifted(series([1j])[0]), {"algorithm": "ctf", "object": "phase"}),
        (lambda: series([1j - 0.5])[0], {}),
        (lambda: series([2j])[0], {"algorithm": "ctf", "object": "phase"}),
        (lambda: series([-1j])[0], {}),
        (lambda: series([1j])[0] * np.random.default_rng(0).uniform(0.5, 1.5, (2, 64, 64)), {}),
    ],
    ids=["shifted", "shifted-ctf", "absorbs", "too-strong-for-ctf", "other-sign", "noisy"],
)
def test_an_odd_frame_is_named_and_spoils_no_other(batch, odd, options, place):
    frames = series([1j] * 9).astype(float)
    frames[place] = odd()
    report = batch(frames, **options)
    assert list(report.suspects) == [place]
    (note,) = [note for note in report.notes if note.code == "suspect-frames"]
    assert note.doubt
    assert f"frame {place} (" in note
    assert report.misfits[place] > 1.5 * np.median(report.misfits) or "fallback" in note


def test_a_faint_frame_of_the_other_sign_is_named(batch):
    report = batch(series([0.15j, -0.15j, 0.15j, 0.15j, 0.15j], photons=5000))
    assert 1 in report.suspects or height(report, 1) == pytest.approx(-0.15, rel=0.25)


def test_a_brighter_frame_with_more_noise_is_not_suspect(batch):
    frames = series([0.3j] * 5).astype(float) * 0.37
    frames[0] = series([0], photons=1500)[0] * 0.37
    assert not batch(frames).suspects


def test_a_beam_that_changes_in_one_frame_is_named_for_paganins_filter(batch):
    frames = series([-1j - 0.01] * 5, X_RAYS, 50000).astype(float)
    frames[0] *= 1 + 0.03 * np.linspace(-1, 1, 64)
    report = batch(frames, X_RAYS, delta_beta=100, flat=50000, algorithm="paganin")
    assert list(report.suspects) == [0]


def test_the_result_stores_each_frames_misfit_and_codes_and_a_rerun_reports_them(batch):
    frames = series([1j] * 5).astype(float)
    frames[1], frames[3, 0, 5, 5] = shifted(frames[1]), np.nan
    first = batch(frames)
    with h5py.File(first.result) as file:
        assert_array_equal(file["misfit"], first.misfits)
        assert [bool(each) for each in file["frame_doubts"]] == [False, True, False, False, False]
        assert b"masked-pixels" in file["frame_notes"][3]
    assert first.note_codes[3] == ("masked-pixels",)
    loaded = {note.code for note in pp.io.load(first.result, 1).notes if note.doubt}
    assert loaded >= set(first.suspects[1])
    again = batch(frames)
    assert (again.resumed, again.suspects, again.notes) == (5, first.suspects, first.notes)


def test_the_user_names_the_frames_to_tune_on(batch):
    frames = series([0, 1j, 0, 0.5j, 0.5j, 0.5j, 0.5j])
    report = batch(frames, tune_on=[2, 3], frames=slice(1, None))
    assert (report.tuned_on, report.checked_on) == (3, (2,))
    with pytest.raises(pp.InputError, match="another tune_on"):
        batch(frames, tune_on=1, frames=slice(1, None))
    with pytest.raises(pp.InputError, match=r"tune_on has 0; .* from 1 to 6"):
        batch(frames, tune_on=0, frames=slice(1, None), overwrite=True)


def test_the_command_names_the_frames_and_is_strict_on_request(command):
    frames = series([1j] * 5)
    np.save("good.npy", frames)
    frames[0] = shifted(frames[0])
    np.save("bad.npy", frames)
    status, out, errors = command("batch", "bad.npy", *FLAGS, "--tune-on", "3,1", "-o", "a")
    assert (status, "chosen on frame 3, and checked on frame 1" in out) == (0, True)
    assert "doubt: 1 of 5 frames may be wrong: frame 0" in errors
    assert "frames: 5/5" in errors
    assert not {"\r", "|"} & set(errors)
    assert command("batch", "--config", "a/settings.toml", "--strict")[0] == 4
    assert command("batch", "good.npy", *FLAGS, "--strict", "--object", "phase", "-o", "b")[0] == 0
    one = ["reconstruct", "bad.npy", "--axes", "FPYX", "--select", "F=0", *FLAGS, "--no-preview"]
    assert command(*one, "-o", "c.h5", "--strict")[0] == 4


@pytest.mark.parametrize("algorithm", ["auto", "paganin"])
def test_a_corrected_flux_does_not_hide_a_closed_shutter(batch, algorithm):
    frames = series([-1j - 0.01] * 5, X_RAYS, 5000)
    frames[1] = np.random.default_rng(1).poisson(100, frames[1].shape)
    report = batch(frames, X_RAYS, delta_beta=100, flat=5000, algorithm=algorithm)
    assert (list(report.suspects), "dark-frame" in report.suspects[1]) == ([1], True)


def test_the_only_lit_frame_is_tuned_on(batch):
    frames = series([1j] * 9)
    frames[1:] = np.random.default_rng(1).poisson(2, frames[1:].shape)
    report = batch(frames)
    assert (report.tuned_on, list(report.suspects)) == (0, list(range(1, 9)))


@pytest.mark.parametrize("change", [{}, {"iterations": 50}])
@pytest.mark.parametrize("setup", [ONE, TWO])
def test_settings_doubt_a_phase_of_the_other_sign_whatever_the_iterations(setup, change):
    usual, other = series([1j, -1j], setup)
    result = pp.reconstruct(other, setup, **pp.reconstruct(usual, setup).settings | change)
    assert {"poor-fit", "fallback"} & {note.code for note in result.notes}
