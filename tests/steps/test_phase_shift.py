"""The phase with its full height, and what the result says of it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline.tuning import schedule, stop_rules, trial
from twin import phase_snr, x_ray_counts

RADIUS = np.hypot(*(np.indices((160, 160)) - [[[74]], [[86]]]))
CELL = (1 - (RADIUS / 50) ** 2).clip(0) ** 1.5 * (1 + 0.02 * twin.texture(160, grain=3))
LIGHT = pp.Setup(532e-9, 2e-6, [2e-4, 4e-4, 8e-4, 1.6e-3])


def x_ray_setup(distances):
    return pp.Setup(1e-10, 1e-7, distances, "fresnel")


def light_counts(wave, photons, setup=LIGHT):
    clean = twin.holograms(wave, setup.distances, wavelength=532e-9, pixel=2e-6)
    return np.random.default_rng(0).poisson(photons * clean)


def error(result, phase):
    """With no offset taken out: the air must lie at 0."""
    return np.sqrt(np.mean((result.unwrapped_phase - phase) ** 2)) / phase.std()


@pytest.mark.may_doubt
@pytest.mark.parametrize("flat", [1e4, None])
@pytest.mark.parametrize(("height", "distance", "ratio"), [(5, 2e-4, 1000), (25, 1e-3, 200)])
def test_a_rod_keeps_its_body_and_beats_paganins_filter(height, distance, ratio, flat):
    phase = -height * twin.rod()
    data = x_ray_counts(np.exp((1j + 1 / ratio) * phase), [distance], 1e4)
    ours, direct = (
        pp.reconstruct(data, x_ray_setup([distance]), delta_beta=ratio, flat=flat, algorithm=name)
        for name in ("auto", "paganin")
    )
    assert error(ours, phase) < min(0.2, 1.1 * error(direct, phase))


def test_a_thick_cell_carries_its_phase_and_its_absorption_untold():
    amplitude = 1 - 0.3 * ndimage.gaussian_filter(1.0 * (np.roll(RADIUS, 15, 0) < 12), 2)
    data = light_counts(amplitude * np.exp(10j * CELL), 5000)
    result = pp.reconstruct(data, LIGHT, flat=5000)
    assert (result.settings["object"], result.stopped, result.notes) == ("complex", "converged", ())
    assert error(result, 10 * CELL) < 0.05
    assert np.abs(result.amplitude - amplitude).max() < 0.05
    assert_array_equal(
        pp.reconstruct(data, LIGHT, flat=5000, **result.settings).field, result.field
    )


def test_light_that_leaves_the_window_is_not_taken_for_a_lens():
    phase, setup = 0.5 * twin.texture(160), pp.Setup(532e-9, 2e-6, [6e-4, 9e-4, 1.5e-3])
    solve, data = (
        pp.Reconstructor(setup, phase.shape, object="phase"),
        light_counts(np.exp(1j * phase), 2000, setup),
    )
    result = solve(data)
    assert phase_snr(phase, result.unwrapped_phase) > 15
    assert np.mean(solve.residuals(data, result) ** 2) == pytest.approx(result.cost[-1], rel=0.3)


@pytest.mark.parametrize("height", [0.3, -0.3])
def test_the_sign_comes_from_the_data_and_not_from_the_wavelength(height):
    phase = height * (RADIUS < 30)
    data = x_ray_counts(np.exp(1j * phase), [1e-2], 5000)
    result = pp.reconstruct(data, x_ray_setup([1e-2]), object="phase")
    assert result.unwrapped_phase[RADIUS < 25].mean() == pytest.approx(height, rel=0.1)


@pytest.mark.parametrize("ratio", [40, 300, -50])
def test_delta_beta_is_estimated_from_several_planes(ratio):
    phase, distances = -np.sign(ratio) * 3 * twin.balls(), [2e-3, 4e-3, 9e-3]
    data = x_ray_counts(np.exp((1j + 1 / ratio) * phase), distances, 2e4)
    result = pp.reconstruct(data, x_ray_setup(distances), delta_beta="auto")
    assert result.settings["delta_beta"] == pytest.approx(ratio, rel=0.15)
    assert error(result, phase) < 0.1


@pytest.mark.parametrize(("planes", "cause"), [(1, "several distances"), (3, "no absorption")])
def test_a_delta_beta_that_the_data_do_not_show_is_refused(planes, cause):
    distances = [2e-3, 4e-3, 9e-3][:planes]
    data = x_ray_counts(np.exp(-1j * twin.balls()), distances, 1000)
    with pytest.raises(ValueError, match=cause):
        pp.reconstruct(data, x_ray_setup(distances), delta_beta="auto")


@pytest.fixture(scope="module")
def beads():
    phase, distances = -5 * twin.balls(258, seed=1), [0.025, 0.03, 0.04]
    return phase, x_ray_counts(np.exp(1j * phase), distances, 2000), x_ray_setup(distances)


def test_coarse_grids_carry_a_phase_over_pi_and_the_settings_repeat_them(beads):
    phase, data, setup = beads
    result = pp.reconstruct(data, setup, object="phase", schedule=[(2, 60), (1, 10)], iterations=20)
    assert (result.iterations, result.settings["schedule"]) == (20, ((2, 60), (1, 10)))
    assert error(result, phase) < 0.1
    assert_array_equal(pp.reconstruct(data, setup, **result.settings).field, result.field)


def test_a_number_of_iterations_counts_on_the_full_grid(beads):
    phase, _, setup = beads
    data, seen = x_ray_counts(np.exp(0.3j * phase), setup.distances, 2000), []
    assert pp.reconstruct(data, setup).settings["schedule"][0][0] == 2
    fixed = pp.reconstruct(data, setup, iterations=7, callback=seen.append)
    assert (fixed.settings["schedule"][0][0], len(seen)) == (2, 7)


@pytest.mark.may_doubt
@pytest.mark.parametrize("start", ["flat", "measured", "tie", "linear", np.ones((160, 160))])
@pytest.mark.parametrize("priors", ["auto", []])
def test_a_named_schedule_takes_any_start(start, priors):
    wave = np.exp(0.3j * twin.texture(160))
    options = {"schedule": [(3, 5), (1, 4)], "iterations": 10, "start": start, "priors": priors}
    result = pp.reconstruct(light_counts(wave, 1e4), LIGHT, **options)
    assert twin.snr(wave, result.field) > twin.snr(wave, np.ones_like(wave)) + 2


@pytest.mark.may_doubt
@pytest.mark.parametrize(
    "schedule", [[(2, 5)], [(1, 5), (2, 5)], [(2, 0), (1, 5)], [2, 1], [(999, 1), (1, 1)]]
)
def test_a_schedule_that_cannot_run_is_refused(schedule):
    with pytest.raises(ValueError, match=r"schedule|stage"):
        pp.reconstruct(np.ones((4, 16, 16)), LIGHT, schedule=schedule)


def test_the_cap_is_named(monkeypatch):
    monkeypatch.setattr(stop_rules, "_MOST_IN_ROUNDS", 20)
    with pytest.warns(
        pp.ReconstructionWarning, match=r"cap of 20 .*`iterations=60` and `schedule=\[\(1, 20\)\]`"
    ):
        pp.reconstruct(light_counts(np.exp(10j * CELL), 5000), LIGHT)


@pytest.mark.filterwarnings("ignore::phaseprox_ext.ReconstructionWarning")
def test_the_largest_feature_is_where_noise_takes_over():
    """White noise of the variance 1 / N gives the phase the variance F^2 / (4 pi N f^2) above the
    frequency f, by the transport of intensity. A feature is half a period."""
    phase, number = 0.3 * twin.texture(160, grain=1.5), 0.2
    for photons in (1000, 9000):
        data = x_ray_counts(np.exp(1j * phase), [1e-4 / number], photons)
        options = {"object": "phase", "noise": pp.Poisson(), "start": "ctf", "flatten": False}
        result = pp.reconstruct(data, x_ray_setup([1e-4 / number]), **options)
        variance = max(result.cost[-1], 1) / photons  # as the result shows it
        frequency = number * np.sqrt(variance / (4 * np.pi)) / (result.unwrapped_phase.std() / 3)
        assert result.largest_feature == pytest.approx(1e-7 / (2 * frequency), rel=0.15)


@pytest.mark.may_doubt
@pytest.mark.parametrize(
    ("planes", "photons", "options", "cause"),
    [
        (1, 1e4, {}, "one plane cannot tell the phase from the absorption"),
        (2, 20, {}, "noise hides the phase"),
        (1, 20, {"object": "phase"}, "noise hides the phase"),
    ],
)
def test_a_lost_body_is_never_silent(planes, photons, options, cause):
    setup = pp.Setup(532e-9, 2e-6, [1e-4, 2e-4][:planes])
    wave = np.exp((1j - 0.03 * (not options)) * CELL)
    with pytest.warns(pp.ReconstructionWarning, match=cause):
        result = pp.reconstruct(light_counts(wave, photons, setup), setup, **options)
    assert phase_snr(CELL, result.unwrapped_phase) < 10
    assert (result.largest_feature or 0) < 100 * 2e-6


def test_the_summary_and_the_files_state_the_largest_feature(command):
    np.save("a.npy", light_counts(np.exp(1j * CELL), 5000)[None])
    words = [
        "a.npy",
        "--wavelength",
        "532nm",
        "--pixel-size",
        "2um",
        "--distances",
        ".2,.4,.8,1.6mm",
    ]
    words += ["--schedule", "2:10,1:5", "--iterations", "5"]
    for name, target, frame in (("reconstruct", "b.h5", None), ("batch", "b", 0)):
        out = command(name, *words, "-o", target)[1]
        size = pp.io.load(target, frame).largest_feature
        assert f"phase of features up to {size * 1e6:g} um wide" in out
        assert "10 iterations binned by 2, 5 iterations" in out


GRAINS = -0.6 * sum(
    np.sqrt((1 - ((np.indices((160, 160)) - np.reshape(at, (2, 1, 1))) ** 2).sum(0) / r**2).clip(0))
    for at, r in (((50, 50), 24), ((110, 70), 15), ((70, 120), 19))
)


@pytest.mark.parametrize("flat", [1e4, None])
def test_a_faint_absorption_in_x_rays_is_not_taken_for_phase(flat):
    distances = [1e-3, 2e-3, 3e-3]
    data = x_ray_counts(np.exp((1j + 1 / 100) * GRAINS), distances, 1e4)
    result = pp.reconstruct(data, x_ray_setup(distances), flat=flat)
    assert result.settings["delta_beta"] == pytest.approx(100, rel=0.25)
    assert error(result, GRAINS) < 0.2


def test_under_a_stale_flat_that_absorption_gets_a_note_and_no_offset():
    distances = [1e-3, 2e-3, 3e-3]
    data = x_ray_counts(np.exp((1j + 1 / 100) * GRAINS), distances, 1e4)
    with pytest.warns(pp.ReconstructionWarning, match="faint absorption"):
        result = pp.reconstruct(data, x_ray_setup(distances), flat=0.97e4)
    assert result.settings["object"] == "phase"


@pytest.mark.filterwarnings("ignore::phaseprox_ext.ReconstructionWarning")
@pytest.mark.parametrize("unevenness", [0, 0.01])
def test_uneven_light_is_not_taken_for_absorption(unevenness):
    distances = [1e-3, 2e-3, 3e-3]
    light = 1 + unevenness * np.outer(*np.sin([np.arange(160) / 30, np.arange(160) / 22]))
    data = x_ray_counts(np.exp(1j * GRAINS), distances, 1e4) * light
    assert pp.reconstruct(data, x_ray_setup(distances)).settings["delta_beta"] is None


@pytest.mark.filterwarnings("ignore::phaseprox_ext.ReconstructionWarning")
def test_uneven_light_does_not_grow_into_hills_of_phase():
    distances = [3e-3, 6e-3, 9e-3]
    light = 1 + 0.03 * np.outer(*np.sin([np.arange(160) / 30, np.arange(160) / 22]))
    data = x_ray_counts(np.exp(2j * GRAINS) * np.sqrt(light), distances, 300)
    result = pp.reconstruct(data, x_ray_setup(distances), object="phase")
    assert phase_snr(2 * GRAINS, result.unwrapped_phase) > 10


@pytest.mark.filterwarnings("ignore::phaseprox_ext.ReconstructionWarning")
@pytest.mark.parametrize("schedule", ["auto", [(4, 30), (1, 10)]])
@pytest.mark.parametrize("dead", [0.1, 0.5])
def test_scattered_gaps_leave_the_binned_planes_their_data(dead, schedule):
    setup = x_ray_setup([1e-2, 2e-2, 3e-2])
    data = x_ray_counts(np.exp(2j * GRAINS), setup.distances, 1e3)
    mask = np.random.default_rng(0).random(GRAINS.shape) > dead
    result = pp.reconstruct(data * mask, setup, object="phase", mask=mask, schedule=schedule)
    assert phase_snr(2 * GRAINS, result.unwrapped_phase) > 15


@pytest.fixture(scope="module")
def large_beads():
    phase = -2 * twin.balls(512)
    setup = x_ray_setup([0.04, 0.05, 0.06])
    return phase, x_ray_counts(np.exp(1j * phase), setup.distances, 2000), setup


def test_settings_from_a_coarse_grid_serve_as_well_as_those_from_the_fine_one(
    large_beads, monkeypatch
):
    phase, data, setup = large_beads
    coarse = pp.reconstruct(data, setup, object="phase")
    monkeypatch.setattr(trial, "_LEAST_CHI", np.inf)
    fine = pp.reconstruct(data, setup, object="phase")
    (binning, iterations), *_ = coarse.settings["schedule"]
    assert (binning, iterations < dict(schedule._COARSE_STAGES)[4], coarse.notes) == (4, True, ())
    assert_array_equal(pp.reconstruct(data, setup, **coarse.settings).field, coarse.field)
    scores = [phase_snr(phase, each.unwrapped_phase) for each in (coarse, fine)]
    assert scores[0] > max(25, scores[1] - 1.5)
