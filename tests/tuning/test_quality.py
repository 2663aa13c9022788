"""The defaults on objects of several kinds, simulated by the twin."""

import numpy as np
import pytest
from scipy import ndimage

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline.tuning import trial, typical_part
from twin import PIXEL, WAVELENGTH, holograms, noisy, phase_snr, snr

DISTANCES = [2e-3, 3.3e-3, 5e-3]
SETUP = pp.Setup(WAVELENGTH, PIXEL, DISTANCES, "fresnel")
X_RAYS = {"wavelength": 1e-10, "pixel": 1e-7}
X_RAY_SETUP = pp.Setup(1e-10, 1e-7, [4e-3, 6e-3, 9e-3], "fresnel")
BOXES = 1 - twin.boxes()


def photons(field, mean, distances=X_RAY_SETUP.distances):
    return np.random.default_rng(0).poisson(mean * holograms(field, distances, **X_RAYS))


def test_priors_gain_much_and_the_kind_of_object_more():
    data = noisy(holograms(BOXES, DISTANCES), 0.3)
    plain, default, real = (
        pp.reconstruct(data, SETUP, **options)
        for options in ({"priors": []}, {}, {"object": "amplitude"})
    )
    assert default.settings["noise"][0].sigma == pytest.approx(0.3, rel=0.15)
    assert snr(BOXES, real.field) > snr(BOXES, default.field) > snr(BOXES, plain.field) + 8
    assert not real.field.imag.any()
    assert not default.notes


def test_a_smooth_texture_is_not_flattened():
    truth = np.exp(0.1 * twin.texture(seed=1) + 0.3j * twin.texture(seed=2))
    result = pp.reconstruct(noisy(holograms(truth, DISTANCES), 0.05), SETUP)
    assert result.phase.std() == pytest.approx(np.angle(truth).std(), rel=0.12)
    assert snr(truth, result.field) > snr(truth, np.ones_like(truth)) + 10


@pytest.mark.may_doubt
@pytest.mark.parametrize("planes", [2, 3])
def test_less_noise_gives_a_better_texture(planes):
    truth = np.exp(0.1 * twin.texture(seed=1) + 0.3j * twin.texture(seed=2))
    setup = pp.Setup(WAVELENGTH, PIXEL, DISTANCES[:planes], "fresnel")
    clean = holograms(truth, setup.distances)
    rough, fine = (pp.reconstruct(noisy(clean, sigma), setup) for sigma in (0.1, 0.01))
    assert snr(truth, fine.field) > snr(truth, rough.field) + 3
    again = pp.reconstruct(noisy(clean, 0.01), setup, **fine.settings)
    assert abs(again.field - fine.field).max() < 1e-3


def test_the_iterates_of_noisy_data_do_not_swing():
    fields = []
    data = photons(np.exp(-1j * twin.balls()), 100)
    pp.reconstruct(data, X_RAY_SETUP, iterations=60, callback=lambda p: fields.append(p.field))
    assert np.std(fields[-1] - fields[-2]) < 0.04 * np.std(fields[-1])


@pytest.mark.may_doubt
def test_settings_from_a_part_of_a_large_frame_are_as_good(monkeypatch):
    truth = np.ones((512, 512))
    truth[32:160, 300:428] = BOXES  # away from the middle
    data = noisy(holograms(truth, DISTANCES), 0.3)
    whole = pp.reconstruct(data, SETUP)
    parts = []
    cut = trial.typical_part
    monkeypatch.setattr(typical_part, "_TRIAL_SIDE", 128)
    monkeypatch.setattr(trial, "typical_part", lambda wave: parts.append(cut(wave)) or parts[-1])
    result = pp.reconstruct(data, SETUP)
    assert parts[0].field.size < truth.size / 2
    assert abs(parts[0].field - 1).max() > 0.3  # it holds some of the object
    assert snr(truth, result.field) > snr(truth, whole.field) - 1.5


def test_a_dark_frame_around_the_object_is_no_dark_surround():
    truth = np.pad(BOXES[3:-3, 3:-3], 3)
    setup = pp.Setup(WAVELENGTH, PIXEL, [1e-4, 2e-4], "fresnel")
    data = pp.simulate(truth, setup, noise=pp.Gaussian(0.05))
    assert pp.reconstruct(data, setup).candidates[0]["start"] == "CTF in steady light"


def test_a_single_plane_loses_its_twin_image():
    data = noisy(holograms(BOXES, [4e-3]), 0.05)
    result = pp.reconstruct(data[0], pp.Setup(WAVELENGTH, PIXEL, [4e-3], "fresnel"))
    assert (
        snr(BOXES, result.field) > snr(BOXES, twin.propagate(np.sqrt(data[0].clip(0)), -4e-3)) + 10
    )


def test_x_ray_counts_are_recognised_as_a_phase_object_under_poisson_noise():
    phase = -twin.balls()
    result = pp.reconstruct(photons(np.exp(1j * phase), 500), X_RAY_SETUP)
    assert (result.settings["object"], result.settings["noise"][0]) == ("phase", pp.Poisson())
    assert phase_snr(phase, result.phase) > 15


def test_a_large_cell_keeps_its_body_under_its_texture():
    radius = np.hypot(*(np.indices((256, 256)) - 128))
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=radius.shape), 3)
    phase = -np.sqrt((1 - (radius / 100) ** 2).clip(0)) * (1 + 0.2 * texture / texture.std())
    setup = pp.Setup(1e-10, 1e-7, [0.008, 0.012, 0.018], "fresnel")
    result = pp.reconstruct(photons(np.exp(1j * phase), 2000, setup.distances), setup)
    assert phase_snr(phase, result.phase) > 15


@pytest.mark.may_doubt
def test_a_beam_that_has_drifted_is_not_taken_for_phase():
    phase = -0.4 * twin.balls()
    setup = pp.Setup(1e-10, 1e-7, [4e-3], "fresnel")
    beam = 3000 * np.linspace(1.1, 0.9, len(phase))
    steady, drifted = (
        pp.reconstruct(photons(np.exp(1j * phase), light, setup.distances), setup, flat=3000)
        for light in (3000, beam)
    )
    assert drifted.settings["object"] == "phase"
    assert phase_snr(phase, drifted.phase) > phase_snr(phase, steady.phase) - 1.5


@pytest.mark.may_doubt
def test_a_wide_beam_has_a_dark_surround():
    radius = np.hypot(*(np.indices((128, 128)) - 63.5))
    data = holograms(np.exp(-((radius / 56) ** 12)), [0.0, 1e-3])
    result = pp.reconstruct(data, pp.Setup(WAVELENGTH, PIXEL, [0.0, 1e-3]), iterations=2)
    assert result.settings["start"] == "measured"


@pytest.mark.parametrize("peak", [-10, -7, 5, 7])
def test_a_phase_stronger_than_pi_comes_out_unwrapped(peak):
    phase = peak * twin.balls()
    result = pp.reconstruct(photons(np.exp(1j * phase), 2000), X_RAY_SETUP, object="phase")
    assert np.ptp(result.unwrapped_phase) == pytest.approx(abs(peak), rel=0.15)
    assert phase_snr(phase, result.unwrapped_phase) > 20
    assert not result.notes


@pytest.mark.may_doubt
@pytest.mark.parametrize("peak", [7, 10, 15])
def test_the_foci_of_a_strong_phase_do_not_mislead_registration(peak):
    data = photons(np.exp(1j * peak * twin.balls()), 2000)
    data[2] = np.roll(data[2], (3, -2), (0, 1))
    result = pp.reconstruct(data, X_RAY_SETUP, object="phase", register=True, iterations=1)
    np.testing.assert_allclose(result.setup.offsets, [(0, 0), (0, 0), (3, -2)], atol=0.5)


def test_a_complex_objects_phase_is_unwrapped_too():
    phase = 9 * np.exp(-np.sum((np.mgrid[:64, :64] - 32) ** 2, axis=0) / 200)
    truth, setup = np.exp(1j * phase), pp.Setup(WAVELENGTH, PIXEL, [1e-4], padding=0)
    result = pp.reconstruct(pp.simulate(truth, setup), setup, priors=[], start=truth, iterations=1)
    np.testing.assert_allclose(result.unwrapped_phase, phase, atol=1e-3)


@pytest.mark.parametrize("distance", [1e-4, 6e-3])
def test_a_homogeneous_object_from_one_plane_near_contact_and_far(distance):
    phase = -4 * twin.balls()
    data = photons(np.exp((1j + 1 / 20) * phase), 2000, [distance])
    setup = pp.Setup(1e-10, 1e-7, [distance], "fresnel")
    result = pp.reconstruct(data, setup, object="homogeneous", delta_beta=20, flat=2000)
    assert np.sqrt(np.mean((result.unwrapped_phase - phase) ** 2)) < 0.1


def test_upsampling_recovers_detail_finer_than_the_pixels():
    distances = 2e-3 + 5e-4 * np.arange(6)
    data = noisy(twin.block_sums(holograms(BOXES, distances), (1, 2, 2)), 0.1)
    fine, coarse = (
        pp.reconstruct(data, pp.Setup(WAVELENGTH, 2 * PIXEL, distances, "fresnel", upsample=n))
        for n in (2, 1)
    )
    assert fine.pixel_size == PIXEL
    assert snr(BOXES, fine.field) > snr(BOXES, np.kron(coarse.field, np.ones((2, 2)))) + 6


def test_a_wavelength_for_each_plane_stands_in_for_distances():
    colours = [450e-9, 532e-9, 640e-9]
    data = noisy(np.concatenate([holograms(BOXES, [4e-3], wavelength=w) for w in colours]), 0.1)
    result = pp.reconstruct(data, pp.Setup(colours, PIXEL, [4e-3] * 3, "fresnel"))
    assert snr(BOXES, result.field) > 25


def test_support_and_bounds_hold_exactly():
    support = np.zeros((128, 128), bool)
    support[16:-16, 16:-16] = True
    priors = ["auto", pp.Support(support, 1), pp.AmplitudeBounds(high=1)]
    result = pp.reconstruct(noisy(holograms(BOXES, DISTANCES), 0.3), SETUP, priors=priors)
    np.testing.assert_allclose(result.field[~support], 1, rtol=1e-6)
    assert result.amplitude.max() < 1 + 1e-6
    assert snr(BOXES, result.field) > 22


def test_total_variation_and_bounds_on_the_phase_alone():
    truth = (1 + 0.1 * twin.texture()) * np.exp(0.8j * twin.boxes())
    priors = [pp.TotalVariation(of="phase"), pp.PhaseBounds(0, 1)]
    result = pp.reconstruct(noisy(holograms(truth, DISTANCES), 0.05), SETUP, priors=priors)
    assert 0 <= result.unwrapped_phase.min() < result.unwrapped_phase.max() <= 1
    assert phase_snr(np.angle(truth), result.phase) > 15


def test_a_pupils_aberration_from_its_focal_plane():
    y, x = (np.mgrid[:64, :64] - 32) / 12
    truth = 100 * (np.hypot(x, y) < 1) * np.exp(0.8j * (x**3 + y**3) - 0.5j * x * y**2)
    setup = pp.Setup(WAVELENGTH, PIXEL, [0, 1], "fraunhofer")
    result = pp.reconstruct(
        pp.simulate(truth, setup, noise=pp.Poisson()), setup, noise=pp.Poisson()
    )
    assert snr(truth, result.field) > 25


def test_a_far_field_pattern_with_a_support_and_a_beam_stop():
    y, x = np.mgrid[:64, :64]
    support = (x > 22) & (y > 22) & (x + y < 66)
    truth = 300 * support * (1 + 0.3 * twin.texture(64))
    setup = pp.Setup(WAVELENGTH, PIXEL, [1], "fraunhofer")
    data, seen = pp.simulate(truth, setup, noise=pp.Poisson()), np.hypot(x - 32, y - 32) > 1.5
    result = pp.reconstruct(
        data * seen, setup, noise=pp.Poisson(), mask=seen, priors=[pp.Support(support)]
    )
    assert snr(truth, result.field) > 25


@pytest.mark.filterwarnings("ignore::phaseprox_ext.ReconstructionWarning")
@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("photons", [1e5, 1e7])
def test_bright_holograms_at_one_distance_are_fitted(photons, copies):
    """Phase and amplitude cannot be told apart there, and rounding errors must not seem to."""
    field = np.exp(0.5j * twin.texture(128, 1) + 0.1 * twin.texture(128, 2, 1.5))
    setup = pp.Setup(633e-9, 5.3e-6, [5e-3] * copies, "fresnel")
    clean = twin.holograms(field, setup.distances)
    result = pp.reconstruct(np.random.default_rng(0).poisson(photons * clean), setup)
    assert np.std(np.abs(result.at(5e-3)) ** 2 / photons - clean[0]) < 0.05 * clean.std()
    assert np.std(result.unwrapped_phase) < 2 * np.angle(field).std()
