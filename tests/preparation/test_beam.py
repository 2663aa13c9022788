"""Flats that differ, a beam that decays or wanders, and one that no flat records."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import phaseprox_ext as pp
import twin

PHASE = -1.5 * twin.balls(160, 1)
SETUP = pp.Setup(1e-10, 1e-7, [2e-3], "fresnel")
CLEAN = twin.holograms(np.exp((1j + 1 / 100) * PHASE), SETUP.distances, **twin.X_RAYS)
PAGANIN = {"delta_beta": 100, "algorithm": "paganin"}
STRIPES = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=PHASE.shape), (2, 20))


def exposed(light, seed=0):
    return np.random.default_rng(seed).poisson(4e4 * light).astype("u2") + np.uint16(100)


def beam(shift):
    return 1 + 0.08 * ndimage.shift(STRIPES / STRIPES.std(), (shift, 0), mode="mirror")


def error(result):
    """With no offset taken out: the air must lie at 0."""
    return np.sqrt(np.mean((result.unwrapped_phase - PHASE) ** 2)) / PHASE.std()


STEADY = error(pp.reconstruct(exposed(CLEAN), SETUP, flat=4e4 + 100, dark=100, **PAGANIN))


@pytest.mark.may_doubt
@pytest.mark.parametrize("flux", [0.5, 0.99, 1.2])
def test_the_air_tells_the_flux(flux):
    known = {"flat": 4e4 + 100, "dark": 100, **PAGANIN}
    result = pp.reconstruct(exposed(flux * CLEAN), SETUP, **known)
    assert result.settings["flux"] == pytest.approx([flux], rel=5e-4)
    assert (error(result) < 1.1 * STEADY, "Corrected the flux" in result.notes[-1]) == (True, True)
    assert error(pp.reconstruct(exposed(flux * CLEAN), SETUP, flux="keep", **known)) > 1


@pytest.mark.may_doubt
def test_a_slab_that_fills_the_frame_keeps_its_thickness():
    result = pp.reconstruct(exposed(0.8 * CLEAN**0), SETUP, flat=4e4 + 100, dark=100, **PAGANIN)
    assert result.unwrapped_phase.mean() == pytest.approx(50 * np.log(0.8), rel=0.01)


@pytest.mark.may_doubt
def test_each_frame_gets_its_own_flat_from_the_principal_components():
    shifts = np.random.default_rng(4).normal(0, 0.6, 24)
    flats = exposed(np.array([beam(shift) * (1 - 0.002 * k) for k, shift in enumerate(shifts)]), 1)
    known, data = {"flat": flats, "dark": 100, **PAGANIN}, exposed(CLEAN * beam(0.9))
    result = pp.reconstruct(data, SETUP, **known)
    assert (error(result) < 1.3 * STEADY, result.settings["flat_modes"] > 0) == (True, True)
    assert error(pp.reconstruct(data, SETUP, flat_modes=0, **known)) > 2 * STEADY


def test_steady_flats_are_just_averaged():
    flats, data = exposed(np.array([beam(0)] * 20), 1), exposed(CLEAN * beam(0))
    flats[7, 50:52, 60:62] += 9000
    result, mean = (
        pp.reconstruct(data, SETUP, flat=f, dark=100, **PAGANIN) for f in (flats, flats.mean(0))
    )
    assert result.settings["flat_modes"] == 0
    assert_allclose(result.unwrapped_phase, mean.unwrapped_phase, atol=1e-3)


@pytest.mark.parametrize(
    ("part", "bad"),
    [
        ("flat", 0),
        ("flat", 65535),
        ("flat", exposed(0 * CLEAN[0])),
        ("flat", exposed(beam(0) * (np.arange(160) > 50))),
        ("dark", 4095),
        ("dark", 0),
        ("dark", exposed(beam(0))),
    ],
)
def test_a_bad_flat_or_dark_is_left_out(part, bad):
    darks = np.random.default_rng(5).integers(97, 104, (4, *PHASE.shape)).astype("u2")
    images = {"flat": exposed(np.array([beam(0)] * 4), 1), "dark": darks}
    spoiled = {**images, part: np.insert(images[part], 2, bad, axis=0)}
    data = exposed(CLEAN * beam(0))
    good, result = (pp.reconstruct(data, SETUP, **each, **PAGANIN) for each in (images, spoiled))
    assert result.notes[0].startswith(f"Left out 1 of 5 {part} frames")
    assert_allclose(result.unwrapped_phase, good.unwrapped_phase, atol=1e-3)


def test_flats_before_and_after_a_scan_are_interpolated_and_a_monitor_is_believed(tmp_path):
    times, flux = (
        np.array([0, 0, 1, 2, 3, 4, 5, 5]) / 5,
        np.array([1, 1, 0.9, 1.1, 0.7, 1, 0.8, 0.8]),
    )
    shares = np.array([0, 0, 0.125, 0.375, 0.625, 0.875, 1, 1])[:, None, None]
    light = ((1 - shares) * beam(0) + 0.8 * shares * beam(3)) / (1 - 0.2 * shares)
    frames = exposed(
        light * flux[:, None, None] * np.where((times % 1 > 0)[:, None, None], CLEAN, 1)
    )
    keys = [1, 1, 0, 0, 0, 0, 1, 1]
    scan = twin.nxtomo(tmp_path / "scan.nx", frames, keys, control__data=(200 * flux, "mA"))
    options = {
        "dark": 100,
        "object": "complex",
        "iterations": 1,
        "start": "flat",
        "priors": ["auto"],
    }
    for name, chosen in {"complex": options, "paganin": {"dark": 100, **PAGANIN}}.items():
        report = pp.batch(scan, SETUP, tmp_path / name, unwrap=True, **chosen)
        assert [note for note in report.notes if "interpolated" in note or "flux" in note][1:]
    assert max(error(pp.io.load(tmp_path / "paganin", k)) for k in range(4)) < 1.5 * STEADY


def test_the_median_of_a_series_is_its_flat(command):
    setup, amplitudes = pp.Setup(633e-9, 5.3e-6, [0.0]), np.ones((15, *PHASE.shape))
    for k, each in enumerate(amplitudes):
        each[70:80, 10 * k : 10 * k + 10] = 0.4
    np.save("film.npy", exposed(amplitudes**2 * beam(0)) - 100)
    optics = ["--wavelength", "633nm", "--pixel-size", "5.3um", "--distances", "0"]
    words = ["batch", "film.npy", *optics, "--flat", "median", "--object", "amplitude", "-o", "out"]
    assert command(*words)[0] == 0
    assert np.abs(pp.io.load("out", 4).amplitude - amplitudes[4]).max() < 0.03
    assert pp.io.load("out", 4).setup == setup
    assert "15 from before" in command("batch", "--config", "out/settings.toml")[1]
    np.save("one.npy", amplitudes[0])
    assert "needs a series" in command("reconstruct", "one.npy", *words[2:-1], "a.h5")[2]


def test_a_gaussian_beam_is_its_own_flat_and_a_broad_shadow_is_not():
    y, x = np.ogrid[-1:1:160j, -1:1:160j]
    setup, amplitude = (
        pp.Setup(633e-9, 5.3e-6, [2e-3]),
        1 - 0.6 * twin.boxes(160, 5) * twin.boxes(160, 6),
    )
    for light, is_beam in (
        (np.exp(-1.5 * ((y - 0.2) ** 2 + x**2)), True),
        (1 - 0.6 * np.exp(-4 * (y**2 + x**2)), False),
    ):
        data = exposed(twin.holograms(amplitude * np.sqrt(light), setup.distances)) - 100
        result = pp.reconstruct(data, setup, object="amplitude")
        assert (result.settings["envelope"] is not None) == is_beam
        assert twin.snr(amplitude * (1 if is_beam else np.sqrt(light)), result.field) > 30


def test_a_beam_that_has_tilted_is_named_for_one_material():
    data = exposed(CLEAN * (1 + 0.02 * np.linspace(-1, 1, 160)))
    with pytest.warns(pp.ReconstructionWarning, match="one slope of [12]"):
        pp.reconstruct(data, SETUP, flat=4e4 + 100, dark=100, **PAGANIN)


def test_a_beam_is_followed_beyond_where_the_flats_saw_it():
    flats = np.array([exposed(beam(shift), k) for k, shift in enumerate(np.linspace(-1, 1, 20))])
    result = pp.reconstruct(exposed(CLEAN * beam(1.5), 99), SETUP, flat=flats, dark=100, **PAGANIN)
    assert error(result) < 1.3 * STEADY


@pytest.mark.parametrize("place", range(40, 120, 8))
def test_gaps_do_not_hide_the_air(place):
    faint = twin.holograms(np.exp((1j + 1 / 400) * PHASE), SETUP.distances, **twin.X_RAYS)
    mask = np.ones(PHASE.shape, bool)
    mask[place : place + 6] = mask[:, place + 10 : place + 16] = False
    known = {"flat": 4e4 + 100, "dark": 100, "mask": mask, **PAGANIN, "delta_beta": 400}
    result = pp.reconstruct(exposed(0.9 * faint), SETUP, **known)
    assert result.settings["flux"] == pytest.approx([0.9], rel=5e-4)


Y, X = np.ogrid[-1:1:160j, -1:1:160j]
BARS = 1 - 0.7 * ((np.arange(160) // 6 % 2 > 0) & (np.cos(9 * Y) * np.cos(9 * X) > 0.35))
NEAR = pp.Setup(633e-9, 5.3e-6, [1e-3, 2e-3])


def test_a_beam_is_found_behind_an_object_that_covers_much_of_it():
    data = exposed(0.3 * twin.holograms(BARS, NEAR.distances) * np.exp(-(Y**2) - X**2)) - 100
    found = pp.reconstruct(data, NEAR, object="amplitude").amplitude
    assert np.std(found / found.mean() * BARS.mean() - BARS) < 0.15 * BARS.std()


def test_a_clear_window_is_no_beam():
    window = np.where(Y**2 + X**2 < 0.4, 1, 0.6)
    data = exposed(twin.holograms(window, NEAR.distances)) - 100
    result = pp.reconstruct(data, NEAR, object="amplitude")
    assert not result.notes
    assert twin.snr(window, result.field) > 30


@pytest.mark.may_doubt
def test_a_beam_that_no_smooth_one_fits_is_named():
    rough = np.exp(-0.4 * (Y**2 + X**2) + 0.3 * twin.texture(160, 3, 4))
    data = exposed(0.3 * twin.holograms(np.sqrt(rough), NEAR.distances)) - 100
    result = pp.reconstruct(data, NEAR, object="amplitude")
    assert result.settings["envelope"] is None
    assert [note for note in result.notes if "every corner" in note]


def test_one_material_under_a_fitted_beam_is_told_that_it_loses_its_phase_shift():
    data = exposed(CLEAN * np.exp(-(Y**2) - X**2)) - 100
    with pytest.warns(pp.ReconstructionWarning, match="so does its phase shift"):
        pp.reconstruct(data, SETUP, **PAGANIN)


def test_a_batch_tells_of_stray_hits_on_any_frame(tmp_path):
    frames = np.array([exposed(CLEAN**0.5, k) for k in range(5)]).astype("u4")
    report = pp.batch(frames, SETUP, tmp_path / "clean", flat=4e4 + 100, dark=100, **PAGANIN)
    assert not report.notes
    frames[4, 0, 30:32, 50:53] = 2_000_000
    report = pp.batch(frames, SETUP, tmp_path / "hit", flat=4e4 + 100, dark=100, **PAGANIN)
    assert [note for note in report.notes if "0 to 6 pixels" in note and "frame 4" in note]
    with h5py.File(report.result) as file:
        assert file["masked_pixels"][()].tolist() == [0, 0, 0, 0, 6]


@pytest.mark.may_doubt
@pytest.mark.parametrize("algorithm", ["paganin", "auto"])
def test_a_bright_patch_that_the_flat_lacks_is_named_for_one_material(algorithm):
    options = {"flat": 4e4 + 100, "dark": 100, "delta_beta": 100, "algorithm": algorithm}
    patch = 1 + 0.02 * np.cos(4 * Y) * np.cos(4 * X)
    with pytest.warns(pp.ReconstructionWarning, match=r"brighter than air, by (0\.[6-9]|1)"):
        pp.reconstruct(exposed(CLEAN * patch), SETUP, **options)
    for even in (CLEAN, np.ones(CLEAN.shape)):
        assert "than air" not in str(pp.reconstruct(exposed(even), SETUP, **options).notes)
