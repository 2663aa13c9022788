import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import phaseprox_ext as pp
import twin
from twin import PIXEL, WAVELENGTH, holograms, noisy, snr

DISTANCES = [3e-3, 4.5e-3, 6.5e-3]
SETUP = pp.Setup(WAVELENGTH, PIXEL, DISTANCES, "fresnel")
TRUTH = 1 - 0.8 * twin.boxes(160)
CLEAN = holograms(TRUTH, DISTANCES)
SHIFTS = [(0, 0), (3.3, -1.6), (-2.4, 4.2)]


def test_flat_and_dark_keep_the_counts_counts():
    random = np.random.default_rng(0)
    light = 60 * random.uniform(0.3, 1.7, TRUTH.shape)
    dark = random.uniform(2, 8, TRUTH.shape)
    data = random.poisson(CLEAN * light + dark)
    flats, darks = (random.poisson(mean, (200, 160, 160)) for mean in (light + dark, dark))
    result = pp.reconstruct(data, SETUP, noise=pp.Poisson(), flat=flats, dark=darks)
    assert result.cost[-1] == pytest.approx(1, abs=0.1)
    assert np.median(result.amplitude) == pytest.approx(1, abs=0.02)
    assert snr(TRUTH, result.field) > 27


def test_a_camera_is_fitted_to_its_noise():
    camera = pp.Camera(gain=2.5, read_noise=6, offset=100)
    result = pp.reconstruct(
        pp.simulate(TRUTH, SETUP, noise=camera, photons=80), SETUP, noise=camera
    )
    assert result.cost[-1] == pytest.approx(1, abs=0.12)
    assert np.median(result.amplitude) ** 2 == pytest.approx(80 / 2.5, rel=0.03)


def test_flux_and_bad_pixels_are_found():
    good = noisy(CLEAN, 0.05)
    bad = good * np.array([1, 1.4, 0.7], "f")[:, None, None]
    bad[0, 10, 10], bad[1, 99, 5], bad[2, 3, 150], bad[2, 50:52, 60] = 40, 25, -9, np.nan
    result = pp.reconstruct(bad, SETUP)
    assert result.settings["flux"] == pytest.approx([1, 1.4, 0.7], rel=0.005)
    assert result.notes == (
        "Masked 2 pixels that are not finite.",
        "Masked 3 pixels that are hot or dead.",
    )
    assert snr(TRUTH, result.field) > snr(TRUTH, pp.reconstruct(good, SETUP).field) - 1


@pytest.mark.parametrize(("top", "unit"), [(255, 1), (4095, 1), (4095, 16)])
@pytest.mark.may_doubt
def test_saturated_pixels_are_masked(top, unit):
    data = (noisy(CLEAN, 0.02) * top / 1.2).clip(0, top).astype(np.uint16) * unit
    masked, kept = (pp.reconstruct(data, SETUP, saturation=s) for s in ("auto", None))
    assert f"Masked {np.sum(data == top * unit)} pixels that are saturated." in masked.notes
    assert snr(TRUTH, masked.field) > snr(TRUTH, kept.field) + 3
    assert (masked.settings["saturation"], kept.settings["saturation"]) == (top * unit, None)
    again = pp.reconstruct(data.astype("f4"), SETUP, **masked.settings)
    assert_allclose(again.field, masked.field, atol=1e-4 * abs(masked.field).max())


def test_shifts_and_distances_are_measured_and_the_first_plane_stays():
    data = noisy(holograms(TRUTH, DISTANCES, SHIFTS), 0.05)
    guess = pp.Setup(WAVELENGTH, PIXEL, np.multiply(DISTANCES, [1, 1.05, 0.96]), "fresnel")
    result = pp.reconstruct(data, guess, register=True, refine_distances=True)
    assert result.setup.offsets[0] == (0, 0)
    assert_allclose(result.setup.offsets, SHIFTS, atol=0.05)
    assert_allclose(result.setup.distances, DISTANCES, rtol=0.003)
    assert snr(TRUTH, result.field) > 30
    assert_allclose(
        pp.reconstruct(data, result.setup, **result.settings).field, result.field, atol=1e-5
    )


@pytest.mark.may_doubt
@pytest.mark.parametrize("planes", [1, 3])
def test_a_common_error_of_the_distances_is_corrected(planes):
    guess = pp.Setup(WAVELENGTH, PIXEL, np.add(DISTANCES[:planes], 2e-4), "fresnel")
    result = pp.reconstruct(noisy(CLEAN[:planes], 0.05), guess, refine_distances=True)
    assert_allclose(result.setup.distances, DISTANCES[:planes], atol=3e-5)


@pytest.mark.may_doubt
@pytest.mark.parametrize(
    ("data", "advice"),
    [
        (holograms(TRUTH, DISTANCES, SHIFTS), "`register=True`"),
        (holograms(TRUTH, [3e-3, 4.2e-3, 7e-3]), "`refine_distances=True`"),
    ],
)
def test_a_model_that_does_not_fit_is_reported_with_its_cause(data, advice):
    with pytest.warns(pp.ReconstructionWarning, match=advice):
        result = pp.reconstruct(noisy(data, 0.05), SETUP)
    assert advice in result.notes[-1]


@pytest.mark.may_doubt
@pytest.mark.parametrize("scale", [1, 3000])
def test_shifted_planes_in_a_dark_surround_are_reported(scale):
    aligned, shifted = (
        scale * noisy(holograms(twin.boxes(), DISTANCES, shifts), 0.03)
        for shifts in ([(0, 0)] * 3, [(0, 0), (9, 6), (-8, 11)])
    )
    assert all("reached its cap" in note for note in pp.reconstruct(aligned, SETUP).notes)
    with pytest.warns(pp.ReconstructionWarning, match="unexplained.*any `offsets`"):
        pp.reconstruct(shifted, SETUP)


@pytest.mark.may_doubt
@pytest.mark.parametrize("noise", ["auto", pp.Poisson(), pp.Projection()])
def test_few_photons_in_a_dark_surround_are_not_blamed_on_the_model(noise):
    data = np.random.default_rng(0).poisson(3 * holograms(twin.boxes(), DISTANCES))
    notes = pp.reconstruct(data, SETUP, noise=noise, hot_pixels=False).notes
    assert all("reached its cap" in note for note in notes)


@pytest.mark.may_doubt
def test_the_projections_misfit_in_a_dark_surround_is_not_blamed_on_the_model():
    data = np.random.default_rng(0).poisson(100 * holograms(twin.boxes(), DISTANCES))
    notes = pp.reconstruct(data, SETUP, noise=pp.Projection(), hot_pixels=False).notes
    assert all("reached its cap" in note for note in notes)


def test_a_shift_is_reported_even_if_the_object_absorbs_it():
    texture = np.exp(0.1 * twin.texture(seed=1) + 0.3j * twin.texture(seed=2))
    data = noisy(holograms(texture, DISTANCES[:2], SHIFTS[:2]), 0.2)
    with pytest.warns(pp.ReconstructionWarning, match=r"line up: plane 2 seems shifted by 3\."):
        pp.reconstruct(data, pp.Setup(WAVELENGTH, PIXEL, DISTANCES[:2]), iterations=1)


@pytest.mark.parametrize("profile", [np.arange(128) > 60, np.arange(128) // 8 % 2])
def test_an_object_of_straight_lines_shows_no_shift(profile):
    setup = pp.Setup(WAVELENGTH, PIXEL, [2e-3, 4e-3])
    data = pp.simulate(np.tile(1 - 0.6 * profile, (128, 1)), setup, noise=pp.Gaussian(0.05))
    assert not pp.reconstruct(data, setup, iterations=1).notes


def test_distances_far_off_are_not_blamed_on_a_shift():
    setup = pp.Setup(WAVELENGTH, PIXEL, np.multiply(DISTANCES, 0.1))
    with pytest.warns(pp.ReconstructionWarning, match="unexplained. Distances that differ"):
        pp.reconstruct(noisy(CLEAN, 0.05), setup, iterations=1)


def test_planes_at_different_magnifications():
    setup = pp.Setup.cone_beam(1e-10, 5e-6, [0.010, 0.011, 0.013], 0.5)
    phase = ndimage.gaussian_filter(-twin.balls(), 1)
    sharp = holograms(np.exp(1j * phase), setup.distances, wavelength=1e-10, pixel=1e-7)
    zooms = np.divide(setup.pixel_size, 1e-7)
    seen = [
        ndimage.affine_transform(plane, [zoom] * 2, 79.5 * (1 - zoom), mode="nearest")
        for plane, zoom in zip(sharp, zooms, strict=True)
    ]
    result = pp.reconstruct(noisy(np.array(seen), 0.02), setup, object="phase")
    assert result.pixel_size == pytest.approx(1e-7)
    assert twin.phase_snr(phase, result.phase) > 15
