"""The interface of a reconstruction: options, stopping, results and errors."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phaseprox_ext as pp
import twin
from twin import PIXEL, WAVELENGTH

SETUP = pp.Setup(WAVELENGTH, PIXEL, [1.5e-3, 3e-3], "fresnel")
TRUTH = 1 - twin.boxes(96)
DATA = twin.noisy(twin.holograms(TRUTH, SETUP.distances), 0.2)


def test_the_settings_repeat_the_run():
    first = pp.reconstruct(DATA, SETUP)
    assert (first.field.shape, first.field.dtype) == ((96, 96), np.complex64)
    assert first.settings["iterations"] == first.iterations == len(first.cost)
    assert not [name for name, value in first.settings.items() if "auto" in repr(value)]
    assert_array_equal(pp.reconstruct(DATA, first.setup, **first.settings).field, first.field)
    assert_array_equal(pickle.loads(pickle.dumps(first)).at(1e-3), first.at(1e-3))


@pytest.mark.may_doubt
def test_frames_are_independent_and_the_input_is_untouched():
    solve, before = pp.Reconstructor(SETUP, (96, 96), iterations=10), DATA.copy()
    first = solve(DATA)
    solve(DATA[::-1])
    assert_array_equal(solve(DATA).field, first.field)
    assert_array_equal(DATA, before)


@pytest.mark.parametrize("scale", [1e-20, 3e4, 1e20])
def test_the_automatic_choices_do_not_depend_on_the_scale(scale):
    plain, scaled = pp.reconstruct(DATA, SETUP), pp.reconstruct(DATA * np.float32(scale), SETUP)
    assert_allclose(scaled.field / scale**0.5, plain.field, atol=0.01)
    assert scaled.settings["alpha"] == pytest.approx(plain.settings["alpha"] * scale, rel=1e-3)


@pytest.mark.may_doubt
def test_a_callback_watches_and_stops():
    seen = []

    def watch(progress):
        seen.append((progress.iteration, progress.cost, progress.field))
        return progress.iteration == 3

    result = pp.reconstruct(DATA, SETUP, callback=watch)
    assert (result.stopped, [entry[0] for entry in seen]) == ("callback", [1, 2, 3])
    assert_array_equal(result.cost[:-1], [entry[1] for entry in seen[:-1]])
    assert_allclose(result.field, seen[-1][2])


@pytest.mark.may_doubt
def test_an_iteration_allocates_no_array():
    def measure(progress):
        now, peak = tracemalloc.get_traced_memory()
        growth.append(peak - now)
        tracemalloc.reset_peak()

    for priors in ([], [pp.TotalVariation(5)]):
        growth = []
        tracemalloc.start()
        pp.reconstruct(DATA, SETUP, priors=priors, iterations=5, callback=measure)
        tracemalloc.stop()
        assert max(growth[1:]) < 4000


@pytest.mark.parametrize(("noise", "photons"), [(pp.Gaussian(0.1), None), (pp.Poisson(), 100)])
def test_morozov_stops_at_the_first_misfit_under_the_noise(noise, photons):
    data = pp.simulate(TRUTH, SETUP, noise=noise, photons=photons)
    result = pp.reconstruct(
        data, SETUP, noise=noise, priors=[], alpha="morozov", iterations="morozov"
    )
    assert result.stopped == "morozov"
    assert result.iterations > 3
    assert result.cost[-1] < 1.02
    assert result.cost[:-1].min() > 1


def test_without_priors_the_automatic_prox_beats_the_best_projection():
    truth = pp.usaf_chart((256, 256))
    setup = pp.Setup(WAVELENGTH, PIXEL, [0.005, 0.01], "fresnel", 0)
    data = pp.simulate(truth, setup, noise=pp.Gaussian(0.3))
    errors = []
    options = {"noise": pp.Projection(), "iterations": 20, "priors": []}
    pp.reconstruct(
        data, setup, callback=lambda p: errors.append(np.linalg.norm(p.field - truth)), **options
    )
    result = pp.reconstruct(data, setup, noise=pp.Gaussian(0.3), priors=[])
    assert result.stopped == "noise"
    assert 20 * np.log10(min(errors) / np.linalg.norm(result.field - truth)) > 0.5


def test_residuals_are_the_misfit():
    solve = pp.Reconstructor(SETUP, (96, 96), noise=pp.Gaussian(0.2), priors=[], iterations=4)
    result = solve(DATA)
    truth = (DATA - [abs(result.at(z)) ** 2 for z in SETUP.distances]) / 0.2
    assert_allclose(solve.residuals(DATA, result), truth, atol=1e-3)


@pytest.mark.may_doubt
def test_residuals_agree_with_the_cost_under_curved_illumination():
    y, x = np.ogrid[-1:1:160j, -1:1:160j]
    setup = pp.Setup(1e-10, 1e-7, [4e-3], "fresnel")
    clean = twin.holograms(np.exp(-0.4j * twin.balls()), [4e-3], wavelength=1e-10, pixel=1e-7)
    data = np.random.default_rng(0).poisson(2e4 * clean * (1 + 0.03 * x - 0.08 * (x**2 + y**2)))
    solve = pp.Reconstructor(setup, (160, 160), object="phase")
    result = solve(data)
    assert np.mean(solve.residuals(data, result) ** 2) == pytest.approx(result.cost[-1], rel=0.05)


@pytest.mark.may_doubt
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (9, 200), (37, 5)])
@pytest.mark.parametrize("options", [{}, {"priors": []}, {"object": "phase"}])
def test_tiny_and_featureless_frames_give_their_own_level(shape, options):
    result = pp.reconstruct(
        np.full((2, *shape), 4.0), pp.Setup(WAVELENGTH, PIXEL, [1e-4, 2e-4]), **options
    )
    assert_allclose(result.amplitude, 2, rtol=0.02)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA[:1], {}, r"intensities has shape \(1, 96, 96\)"),
        (DATA[None], {}, "intensities has shape"),
        ([DATA[0], DATA[1, :5]], {}, "planes of the shapes"),
        (DATA * 1j, {}, "intensities has dtype complex"),
        (DATA * np.nan, {}, "plane 1 has no usable pixel"),
        (DATA * 0, {}, "plane 1 has the mean intensity 0"),
        (DATA, {"noise": pp.Poisson()}, "count -"),
        (DATA, {"noise": "gaussian"}, "noise is 'gaussian'"),
        (DATA, {"noise": [pp.Gaussian()]}, "noise has 1 entries"),
        (DATA, {"priors": pp.TotalVariation()}, "priors is"),
        (DATA, {"priors": [pp.TotalVariation]}, "priors holds"),
        (DATA, {"priors": [pp.Support(TRUTH[1:])]}, "support has shape"),
        (DATA, {"algorithm": "hio"}, "algorithm is 'hio'"),
        (DATA, {"alpha": -1}, "alpha is -1"),
        (DATA, {"iterations": 2.5}, "iterations is 2.5"),
        (DATA, {"relaxation": 2}, "relaxation is 2"),
        (DATA, {"object": "homogeneous"}, "delta_beta"),
        (DATA, {"start": TRUTH[1:]}, "start has shape"),
        (DATA, {"flat": TRUTH[1:]}, "flat has shape"),
        (DATA, {"dtype": float}, "dtype is"),
        (DATA, {"iteration": 3}, "unexpected keyword argument 'iteration'"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pp.reconstruct(data, SETUP, **options)


def test_a_job_too_large_is_refused_before_it_allocates():
    with pytest.raises(MemoryError, match=r"needs about \d+\.\d GiB"):
        pp.Reconstructor(pp.Setup(WAVELENGTH, PIXEL, [1e-3] * 500, padding=0), (60000, 60000))
    with pytest.raises(ValueError, match="at most 65536"):
        pp.Reconstructor(SETUP, (10**6, 10))


@pytest.mark.may_doubt
@pytest.mark.parametrize("distances", [[0], [0, 0]])
def test_one_material_in_contact_gets_its_phase_from_its_absorption(distances):
    phase = -twin.balls(96)
    counts = np.random.default_rng(0).poisson(1e7 * np.exp(phase / 10), (len(distances), 96, 96))
    result = pp.reconstruct(counts, pp.Setup(WAVELENGTH, PIXEL, distances), delta_beta=20, flat=1e7)
    assert twin.phase_snr(phase, result.unwrapped_phase) > 20


@pytest.mark.may_doubt
@pytest.mark.parametrize("cut", [np.s_[40:41, :], np.s_[:, 60:61], np.s_[40:41, 60:61]])
@pytest.mark.parametrize("options", [{}, {"object": "phase"}, {"delta_beta": 20}])
def test_a_frame_of_one_line_is_reconstructed(cut, options):
    data = twin.noisy(twin.holograms(np.exp(2j * twin.balls(96)), SETUP.distances), 0.01)[:, *cut]
    field = pp.reconstruct(data, SETUP, **options).field
    assert (field.shape, np.isfinite(field).all()) == (data.shape[1:], True)
