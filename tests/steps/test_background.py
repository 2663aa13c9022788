"""The smooth false phase behind objects that the frame's edge cuts."""

import numpy as np
import pytest
from scipy import ndimage

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline.experiment import Experiment
from phaseprox_ext._pipeline.problem import Problem
from phaseprox_ext._pipeline.stages import prepare
from phaseprox_ext._pipeline.steps import RemoveBackground, Wave, run_steps
from phaseprox_ext.terms import Material

SETUP = pp.Setup(1e-10, 1e-7, [4e-3, 9e-3, 15e-3], "fresnel")
Y, X = np.mgrid[-128:256, -128:256]  # the detector sees 0 to 127
UNBOUNDED = {"object": "complex"}  # a bound on the phase would clip the background
SEEN = np.s_[..., 128:256, 128:256]


def ball(row, col, radius):
    return -np.sqrt((1 - ((Y - row) ** 2 + (X - col) ** 2) / radius**2).clip(0))


def counts_of(phase):
    return twin.x_ray_counts(np.exp(1j * phase), SETUP.distances, 2e4)[SEEN]


@pytest.fixture(scope="module")
def cut_balls():
    phase = 1.5 * ball(128, 30, 24) + ball(60, -3, 18) + ball(50, 75, 14)
    return phase[SEEN], counts_of(phase)


def test_the_empty_part_of_the_frame_comes_out_level(cut_balls):
    truth, counts = cut_balls
    plain, flattened = (
        pp.reconstruct(counts, SETUP, flatten=each, **UNBOUNDED) for each in (False, "auto")
    )
    scores = [twin.phase_snr(truth, each.unwrapped_phase) for each in (plain, flattened)]
    assert scores[1] > scores[0] + 3
    assert flattened.cost[-1] < 1.5 * plain.cost[-1]
    assert abs(np.median(flattened.unwrapped_phase[truth == 0])) < 0.03

    again = pp.reconstruct(counts, SETUP, **flattened.settings)
    assert (again.settings["flatten"], again.iterations) == (True, flattened.iterations)
    np.testing.assert_allclose(again.unwrapped_phase, flattened.unwrapped_phase, atol=1e-3)


@pytest.mark.may_doubt
def test_a_bound_does_not_lock_the_background_in(cut_balls):
    truth, counts = cut_balls
    options = {"object": "phase", "start": "ctf", "priors": ["auto", pp.PhaseBounds(high=0)]}
    plain, flattened = (
        pp.reconstruct(counts, SETUP, flatten=each, **options) for each in (False, "auto")
    )
    scores = [twin.phase_snr(truth, each.unwrapped_phase) for each in (plain, flattened)]
    assert scores[1] > scores[0] + 3
    again = pp.reconstruct(counts, SETUP, **flattened.settings)
    np.testing.assert_allclose(again.unwrapped_phase, flattened.unwrapped_phase, atol=1e-3)


@pytest.mark.may_doubt
def test_a_number_of_iterations_is_kept(cut_balls):
    for flatten in ("auto", True):
        result = pp.reconstruct(cut_balls[1], SETUP, object="phase", iterations=14, flatten=flatten)
        assert (result.iterations, result.settings["flatten"]) == (14, True)


def test_a_texture_is_left_alone():
    phase = 3 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 3)
    plain, flattened = (
        pp.reconstruct(counts_of(phase), SETUP, object="phase", flatten=each).unwrapped_phase
        for each in (False, "auto")
    )
    assert twin.phase_snr(plain, flattened) > 20
    np.testing.assert_array_equal(without_background(phase[SEEN]), phase[SEEN].astype(np.float32))


@pytest.mark.may_doubt
def test_a_broad_object_keeps_its_phase_shift():
    phase = -3 * np.exp(-((X - 64) ** 2 + (Y - 64) ** 2) / 22**2) + 0.5 * ball(20, 100, 8)
    result = pp.reconstruct(counts_of(phase), SETUP, object="phase", flatten=True)
    assert result.unwrapped_phase[64, 64] == pytest.approx(-3, rel=0.1)


def without_background(phase, sigma=1e-3, distance=4e-3, flat=None):
    setup = pp.Setup(1e-10, 1e-7, distance, "fresnel", padding=0)
    experiment = Experiment.of(setup, phase.shape, noise=pp.Gaussian(sigma), flat=flat)
    planes = prepare(np.ones(phase.shape), experiment).planes
    phase = phase.astype(np.float32)
    problem, wave = Problem(planes, Material("phase")), Wave(planes, np.exp(1j * phase), phase)
    return run_steps(problem, [RemoveBackground()], start=wave).phase


@pytest.mark.parametrize("shape", [(256, 256), (128, 400), (400, 128)])
def test_the_dipole_beside_a_cut_ball_goes_and_the_ball_stays(shape):
    """Missing fringes act like a dipole just outside the frame, whose potential is harmonic."""
    y, x = np.indices(shape)
    balls = sum(
        -np.sqrt((1 - ((y - row) ** 2 + (x - col) ** 2) / 20**2).clip(0))
        for row, col in ((70, 4), (60, 80))
    )
    dipole = 30 * (1 / (x + 25 + 1j * (y - 70))).real
    assert np.abs(without_background(balls + dipole) - balls).max() < 0.25 * dipole.max()


@pytest.mark.parametrize("shape", [(96, 96), (96, 3000)])
def test_an_empty_frame_stays_empty(shape):
    assert not without_background(np.zeros(shape)).any()


@pytest.mark.parametrize(
    ("sigma", "distance", "flat", "stays"),
    [
        (1e-3, 4e-3, 1, False),  # Its contrast of 8e-4 rms is what a flat leaves over.
        (1e-3, 1.6e-2, 1, True),  # 3e-3 is more than that,
        (1e-3, 1.6e-2, None, False),  # but not more than a bare beam has,
        (1.0, 1.6e-2, 1, False),  # or than this noise leaves in 65,536 pixels.
        (1e-3, 8e-2, None, True),
    ],
)
def test_a_cloud_goes_only_if_noise_or_the_light_could_have_made_it(sigma, distance, flat, stays):
    y, x = (np.indices((256, 256)) + 0.5) / 256
    balls = -np.sqrt((1 - ((y - 0.3) ** 2 + (x - 0.6) ** 2) / 0.05**2).clip(0))
    cloud = 0.2 * np.sin(2 * np.pi * y) * np.sin(2 * np.pi * x)
    left = (without_background(balls + cloud, sigma, distance, flat) - balls).std() / cloud.std()
    assert left > 0.7 if stays else left < 0.1


@pytest.mark.may_doubt
def test_the_largest_feature_allows_for_what_the_levelling_may_remove():
    counts = counts_of(0.15 * ball(70, 40, 18) + 0.1 * ball(50, 85, 14))
    plain, flattened = (
        pp.reconstruct(counts, SETUP, object="phase", flatten=each) for each in (False, True)
    )
    assert flattened.largest_feature < 0.7 * plain.largest_feature


def test_one_material_is_levelled_only_if_asked():
    phase = ball(40, 40, 12) + ball(90, 75, 9)
    counts = twin.x_ray_counts(np.exp((1j + 1 / 300) * phase), SETUP.distances, 2e4)[SEEN]
    counts = counts * (1 + 1e-3 * np.sin(X[SEEN] / 25))
    plain, flattened = (
        pp.reconstruct(counts, SETUP, delta_beta=300, flat=2e4, flatten=each)
        for each in ("auto", True)
    )
    assert (plain.settings["flatten"], flattened.settings["flatten"]) == (False, True)
    scores = [twin.phase_snr(phase[SEEN], each.unwrapped_phase) for each in (plain, flattened)]
    assert scores[1] > scores[0] + 3


@pytest.mark.may_doubt
@pytest.mark.parametrize("iterations", [1, 9, 40])
def test_the_polishing_within_a_bound_counts_towards_the_iterations(cut_balls, iterations):
    seen, bound = [], pp.PhaseBounds(high=0)
    options = {"object": "phase", "start": "flat", "priors": ["auto", bound], "flatten": True}
    result = pp.reconstruct(
        cut_balls[1], SETUP, iterations=iterations, callback=seen.append, **options
    )
    assert [each.iteration for each in seen] == list(range(1, iterations + 1))
    assert (result.iterations, result.stopped) == (iterations, "iterations")
    assert result.unwrapped_phase.max() <= 0
