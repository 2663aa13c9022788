"""Planes at several magnifications, which see different fields."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import phaseprox_ext as pp
import twin

pytestmark = pytest.mark.may_doubt

SETUP = pp.Setup.cone_beam(**twin.CONE)
SMALL, WIDE = twin.cone_scene(32), twin.cone_scene(56)
TOLD = {"flat": 5000, "delta_beta": 200}


def error(result, truth):
    """The root mean square in radians, with no constant taken off."""
    return np.sqrt(np.mean((result.unwrapped_phase - truth) ** 2))


@pytest.fixture(scope="module")
def wide():
    return pp.reconstruct(WIDE[0], SETUP, **TOLD)


def test_a_small_sample_has_its_air_at_zero():
    assert error(pp.reconstruct(SMALL[0], SETUP, **TOLD), SMALL[1]) < 0.06


def test_a_sample_wider_than_the_finest_field_needs_the_other_fields(wide):
    cropped = pp.reconstruct(WIDE[0], SETUP, field="common", **TOLD)
    assert error(wide, WIDE[1]) < 0.1 < error(cropped, WIDE[1])
    assert wide.settings["flux"] == (1, 1, 1, 1)


def test_the_widest_field_holds_the_narrowest_in_its_middle(wide):
    whole = pp.reconstruct(WIDE[0], SETUP, **wide.settings | {"field": "widest"}, flat=5000)
    assert whole.field.shape == (148, 148)  # 96 pixels at 1.55 times the size
    assert_allclose(whole.unwrapped_phase[26:-26, 26:-26], wide.unwrapped_phase, atol=1e-5)
    assert abs(whole.unwrapped_phase[:10, :10].mean()) < 0.05


def test_a_plane_with_another_flux_is_found_where_the_fields_overlap():
    result = pp.reconstruct(WIDE[0] * np.array([1, 1, 0.9, 1])[:, None, None], SETUP, **TOLD)
    assert_allclose(result.settings["flux"], [1, 1, 0.9, 1], atol=0.01)


def test_a_stored_result_keeps_its_field_and_its_settings_repeat_it(wide, tmp_path):
    pp.io.save(wide, tmp_path / "r.h5")
    loaded = pp.io.load(tmp_path / "r.h5")
    assert_allclose(loaded.field, wide.field, atol=1e-6)
    assert_array_equal(
        pp.reconstruct(WIDE[0], SETUP, flat=5000, **loaded.settings).field, wide.field
    )


def test_settings_say_when_only_the_common_field_was_fitted():
    result = pp.reconstruct(SMALL[0], SETUP, flat=5000, iterations=5)
    assert result.settings["field"] == "common"


@pytest.mark.parametrize("field", ["narrowest", "widest"])
@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "ctf"},
        {"algorithm": "paganin"},
        {"air": (0, 6, 0, 6), "iterations": 5},
        {"priors": ["auto", pp.Support(SMALL[1] < 0)], "iterations": 5},
        {"start": np.exp(1j * SMALL[1]), "iterations": 5},
    ],
)
def test_what_the_user_gives_refers_to_the_narrowest_field(field, options):
    result = pp.reconstruct(SMALL[0], SETUP, field=field, **TOLD, **options)
    phase = result.unwrapped_phase[26:-26, 26:-26] if field == "widest" else result.unwrapped_phase
    assert np.corrcoef(phase.ravel(), SMALL[1].ravel())[0, 1] > 0.9


@pytest.mark.parametrize("field", ["narrowest", "widest"])
def test_the_command_writes_each_field(command, field):
    np.save("planes.npy", SMALL[0])
    np.save("frames.npy", [SMALL[0]] * 2)
    flags = ["--wavelength=0.07nm", "--pixel-size=8um", "--source-to-detector=1m", "--field", field]
    flags += ["--source-to-object=20,21,24.5,31mm", "--delta-beta=200", "--iterations=5"]
    assert command("reconstruct", "planes.npy", *flags, "-o", "one.h5")[0] == 0
    assert command("batch", "frames.npy", *flags, "--nxtomo", "-o", "all")[0] == 0
    shapes = {pp.io.load("one.h5").field.shape, pp.io.load("all/result.h5", 1).field.shape}
    assert shapes == {(148, 148) if field == "widest" else (96, 96)}


@pytest.mark.parametrize("error_in_mm", [0, 1.2, -0.8])
def test_the_source_is_found_from_the_magnifications(error_in_mm):
    stated = np.add(twin.CONE["source_to_object"], 1e-3 * error_in_mm)
    setup = pp.Setup.cone_beam(**twin.CONE | {"source_to_object": stated})
    result = pp.reconstruct(SMALL[0], setup, refine_distances=True, **TOLD)
    assert_allclose(result.setup.pixel_size, SETUP.pixel_size, rtol=0.01)
    assert_allclose(result.setup.distances, SETUP.distances, rtol=0.01)
    assert error(result, SMALL[1]) < 0.06
    assert ("source-distance" in [note.code for note in result.notes]) == bool(error_in_mm)
    residuals = pp.Reconstructor(setup, (96, 96), flat=5000).residuals(SMALL[0], result)
    assert np.mean(residuals**2) < 2


def test_focus_finds_the_source():
    cone = {
        "source_to_object": np.add(twin.CONE["source_to_object"], 1e-3),
        "source_to_detector": 1,
    }
    found = pp.focus(SMALL[0], pp.Setup(7e-11, 8e-6, [0]), **cone, **TOLD)
    assert found.distance == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize("pixels", [1, 2])
def test_a_scintillators_blur_is_measured_in_the_detectors_pixels(pixels):
    counts, _ = twin.cone_scene(32, blur=lambda image: ndimage.gaussian_filter(image, pixels))
    result = pp.reconstruct(counts, replace(SETUP, blur="auto"), **TOLD)
    assert_allclose(np.divide(result.setup.blur, SETUP.pixel_size), pixels, rtol=0.3)


def test_a_given_halo_is_undone_and_stored(command):
    r2 = np.add.outer(*[np.arange(-20, 21) ** 2] * 2)
    psf = np.exp(-r2 / 2) + 0.004 * np.exp(-np.sqrt(r2) / 5)
    counts, truth = twin.cone_scene(32, blur=lambda image: ndimage.convolve(image, psf / psf.sum()))
    np.save("planes.npy", counts)
    np.save("psf.npy", psf)
    np.save("flat.npy", np.full((96, 96), 5000))
    flags = [
        "--wavelength=0.07nm",
        "--pixel-size=8um",
        "--source-to-detector=1m",
        "--flat=flat.npy",
    ]
    flags += ["--source-to-object=20,21,24.5,31mm", "--delta-beta=200"]
    assert command("reconstruct", "planes.npy", *flags, "--psf=psf.npy", "-o", "r.h5")[0] == 0
    result = pp.io.load("r.h5")
    assert result.setup == replace(result.setup, psf=psf) != replace(result.setup, psf=psf.T**2)
    assert error(result, truth) < 0.75 * error(pp.reconstruct(counts, SETUP, **TOLD), truth)
    np.save("frames.npy", [counts] * 2)
    for resumed in (0, 2):
        said = command(
            "batch", "frames.npy", *flags, "--psf=psf.npy", "--iterations=3", "-o", "all"
        )
        assert f"{resumed} from before" in said[1]


def test_a_wide_sample_that_is_cut_off_is_doubted():
    empty = np.random.default_rng(0).poisson(5000, (4, 96, 96))
    for counts, is_wide in ((WIDE[0], True), (SMALL[0], False), (empty, False)):
        result = pp.reconstruct(counts, SETUP, flat=5000, algorithm="ctf")
        assert ("wide-sample" in [note.code for note in result.notes]) == is_wide
