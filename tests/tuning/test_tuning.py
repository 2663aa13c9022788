"""The choice among candidates, on samples that go on past the frame."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline import last_guard, stages
from phaseprox_ext._pipeline.plan import run_plan
from phaseprox_ext._pipeline.tuning.plainness import artefact_level, disagreement, invisible_share
from phaseprox_ext._pipeline.tuning.sign import likely_side

LIGHT = {"wavelength": 532e-9, "pixel": 2e-6}
FRAME = np.s_[80:240, 80:240]
pytestmark = pytest.mark.filterwarnings("ignore::phaseprox_ext.ReconstructionWarning")


def cells(radians, seed):
    """Small cells on a field twice as wide as the frame."""
    (y, x), phase = np.ogrid[:320, :320], np.zeros((320, 320))
    for down, across, radius in np.random.default_rng(seed).uniform(
        (0, 0, 5), (320, 320, 9), (36, 3)
    ):
        phase += radians * np.sqrt((1 - ((y - down) ** 2 + (x - across) ** 2) / radius**2).clip(0))
    return ndimage.gaussian_filter(phase, 1)


def on_the_sensor(phase, distances, unevenness=0.0):
    clean = twin.holograms(np.exp(1j * phase), distances, **LIGHT)[:, *FRAME]
    light = 1 + unevenness * np.outer(*np.sin([np.arange(160) / 30, np.arange(160) / 22]))
    return np.random.default_rng(0).poisson(1e4 * clean * light), pp.Setup(532e-9, 2e-6, distances)


@pytest.mark.parametrize("unevenness", [0, 0.03])
@pytest.mark.parametrize("radians", [2, -2])
def test_strong_cells_in_one_hologram_get_no_false_clouds(radians, unevenness):
    phase = cells(radians, seed=1)
    result = pp.reconstruct(*on_the_sensor(phase, [1.5e-3], unevenness), object="phase")
    assert twin.phase_snr(phase[FRAME], result.unwrapped_phase) > 14


def test_the_result_is_the_same_whether_its_bound_is_chosen_or_given():
    frame = on_the_sensor(cells(0.9, seed=2), [1e-3, 1.4e-3])
    chosen = pp.reconstruct(*frame, object="phase")
    given = pp.reconstruct(*frame, object="phase", priors=["auto", pp.PhaseBounds(low=0)])
    assert pp.PhaseBounds(low=0) in chosen.settings["priors"]
    assert_allclose(given.unwrapped_phase, chosen.unwrapped_phase, atol=1e-3)


@pytest.mark.parametrize("radians", [1.5, -1.5])
def test_bounded_candidates_compete_and_the_right_side_wins(radians):
    phase = cells(radians, seed=4)
    result = pp.reconstruct(*on_the_sensor(phase, [1e-3, 1.6e-3]))
    bound = pp.PhaseBounds(low=0) if radians > 0 else pp.PhaseBounds(high=0)
    assert bound in result.settings["priors"]
    assert "flat start, bounded" in [each["start"] for each in result.candidates]
    assert twin.phase_snr(phase[FRAME], result.unwrapped_phase) > 17


@pytest.mark.parametrize(("wavelength", "sign"), [(532e-9, 1), (1e-10, -1)])
def test_a_faint_smooth_cell_is_not_bounded_on_the_side_of_its_rim(wavelength, sign):
    y, x = np.ogrid[-128:128, -128:128]
    phase = sign * 0.6 * (1 - (x**2 + y**2) / 40**2).clip(0)
    clean = twin.holograms(np.exp(1j * phase), [2e-4, 3e-4, 4e-4], **LIGHT)
    setup = pp.Setup(wavelength, 2e-6, np.array([2e-4, 3e-4, 4e-4]) * 532e-9 / wavelength)
    result = pp.reconstruct(np.random.default_rng(0).poisson(200 * clean), setup, object="phase")
    wrong = pp.PhaseBounds(high=0) if sign > 0 else pp.PhaseBounds(low=0)
    assert wrong not in result.settings["priors"]
    assert sign * result.unwrapped_phase[phase != 0].mean() > 0


@pytest.mark.parametrize("usual", [1, -1])
def test_clear_data_overrule_the_usual_side(usual):
    assert likely_side(ratio=1.0, lean=-0.4 * usual, usual=usual).sign == usual
    assert likely_side(ratio=1.5**-usual, lean=-0.2 * usual, usual=usual).sign == -usual


def test_levelling_after_a_flat_start_leaves_no_ringing():
    phase, bound = cells(1.5, seed=4), pp.PhaseBounds(low=0)
    options = {"object": "phase", "start": "flat", "priors": ["auto", bound]}
    errors = [
        pp.reconstruct(*on_the_sensor(phase, [1.5e-3]), flatten=each, **options).unwrapped_phase
        - phase[FRAME]
        for each in (False, "auto")
    ]
    plain, levelled = ((each - ndimage.gaussian_filter(each, 6)).std() for each in errors)
    assert levelled < 1.1 * plain
    assert errors[1].std() < errors[0].std()


@pytest.mark.parametrize("options", [{}, {"object": "phase"}])
def test_gratings_that_scatter_past_the_detector_dig_no_pits(options):
    """Each disc is a grating whose finest lines the objective does not pass, so it looks dark."""
    (y, x), phase, loss = np.ogrid[:320, :320], np.zeros((320, 320)), np.zeros((320, 320))
    for down, across in ((120, 120), (125, 195), (200, 150)):
        disc = np.hypot(y - down, x - across) < 20
        phase += 1.3 * disc * (np.sin(x * np.pi / 3 + 0.5) > 0)
        loss += 0.2 * disc
    result = pp.reconstruct(*on_the_sensor(phase + 1j * loss, [1e-3]), **options)
    assert result.unwrapped_phase.min() > -0.7
    assert twin.phase_snr(phase[FRAME], result.unwrapped_phase) > 12
    if options:
        assert ("model-error", False) in [(note.code, note.doubt) for note in result.notes]
    assert result.largest_feature is None


@pytest.mark.parametrize("seed", [1, 2, 5, 6])
def test_one_plane_of_a_weak_tissue_is_no_worse_than_the_best_ctf(seed):
    (y, x), phase = np.ogrid[:320, :320], np.zeros((320, 320))
    for down, across, radius in np.random.default_rng(seed).uniform(
        (0, 0, 4), (320, 320, 16), (200, 3)
    ):
        phase -= np.sqrt((radius**2 - (y - down) ** 2 - (x - across) ** 2).clip(0))
    phase = 0.1 * ndimage.gaussian_filter(phase, 1) / phase.std()
    setup = pp.Setup(1e-10, 1e-7, 3e-3, "fresnel")
    clean = twin.holograms(np.exp(1j * phase), setup.distances, **twin.X_RAYS)[0, 32:288, 32:288]
    data = np.random.default_rng(0).poisson(1e4 * clean)

    def score(found):
        pair = phase[32:288, 32:288], found
        return twin.phase_snr(*(each - ndimage.gaussian_filter(each, 16) for each in pair))

    filters = (pp.ctf(data / 1e4, setup, regularization=10.0**k) for k in np.arange(-5, 0, 0.5))
    result = pp.reconstruct(data, setup, object="phase", flat=1e4)
    assert score(result.unwrapped_phase) > max(map(score, filters)) - 1


def test_cells_of_both_signs_get_no_bound():
    phase = cells(1, seed=4) - cells(1, seed=5)
    result = pp.reconstruct(*on_the_sensor(phase, [1e-3, 1.6e-3]), object="phase")
    assert not any(isinstance(prior, pp.PhaseBounds) for prior in result.settings["priors"])
    assert np.ptp(result.unwrapped_phase) == pytest.approx(np.ptp(phase[FRAME]), rel=0.25)


def test_stained_cells_keep_their_absorption():
    phase = cells(1, seed=4)
    result = pp.reconstruct(*on_the_sensor(phase * (1 + 0.3j), [1e-3, 1.6e-3]))
    darkest = result.amplitude[phase[FRAME] > 0.8].mean() / np.median(result.amplitude)
    assert darkest == pytest.approx(
        np.exp(-0.3 * phase[FRAME][phase[FRAME] > 0.8]).mean(), abs=0.07
    )


def test_newton_steps_do_not_run_away_under_a_wrong_model():
    """An absorbing cell passes for a phase. Unchecked, the steps reach hundreds of radians."""
    y, x = np.ogrid[-64:64, -124:4]
    data = np.random.default_rng(0).poisson(10 * np.exp(-2 * np.exp(-((x**2 + y**2) / 40**2))))
    start = pp.LinearStart(1.6e7, 0, corner=0.0065, order=4, method="ctf")
    fixed = {"start": start, "schedule": [(1, 20)], "iterations": 200, "flat": 10}
    result = pp.reconstruct(data, pp.Setup(532e-9, 2e-6, 1e-5), object="phase", **fixed)
    assert np.ptp(result.unwrapped_phase) < 100


def test_clouds_count_against_a_phase_and_true_objects_do_not():
    phase, clouds = cells(1, seed=3), twin.texture(320, grain=30)
    noisy = twin.noisy(phase, 0.01)
    assert (
        artefact_level(noisy)
        < artefact_level(noisy + 0.05 * clouds)
        < artefact_level(noisy + 0.5 * clouds)
    )
    assert artefact_level(noisy + phase) < artefact_level(noisy) + 0.1
    assert artefact_level(3 - noisy) == pytest.approx(artefact_level(noisy), abs=0.1)


def test_the_result_and_the_command_list_the_candidates(command):
    data, setup = on_the_sensor(cells(2, seed=1), [1.5e-3])
    result = pp.reconstruct(data, setup, object="phase")
    rows = {each["start"]: each for each in result.candidates}
    assert {"regularised CTF", "flat start"} < set(rows)
    assert rows["CTF in steady light"]["outcome"] == "dropped"
    (chosen,) = (each for each in rows.values() if each["outcome"] == "chosen")
    assert chosen["rating"] == min(each["rating"] or np.inf for each in rows.values())
    assert chosen["misfit"] < rows["CTF in steady light"]["misfit"] / 3

    np.save("cells.npy", data)
    optics = ["--wavelength", "532nm", "--pixel-size", "2um", "--distances", "1.5mm"]
    words = ["reconstruct", "cells.npy", *optics, "--object", "phase", "--no-preview", "-o", "a.h5"]
    assert re.search(r"CTF in steady light +phase .* dropped", command(*words, "--candidates")[1])
    assert [each["start"] for each in pp.io.load("a.h5").candidates] == list(rows)
    assert pp.reconstruct(data, setup, **result.settings).candidates == ()


def test_rivals_that_differ_by_a_cloud_agree_on_what_is_finer():
    phase, period = twin.texture(160, grain=1), 64
    cloud = 2 * np.cos(2 * np.pi * (np.arange(160) + 0.5) / period) * np.ones((160, 1))
    found = disagreement(phase, [phase + 0.1 * cloud, phase + cloud + 7], pixel_size=2e-6)
    assert found.size == pytest.approx(cloud.std() / phase.std())
    assert found.widest_agreed == pytest.approx(2e-6 * period / 2)
    assert disagreement(phase, [phase + 0.01 * cloud], 2e-6).widest_agreed == np.inf


@pytest.mark.parametrize("spoilt_runs", [1, 2])
def test_a_run_that_ends_worse_than_it_began_is_replaced(monkeypatch, spoilt_runs):
    phase, data, options = dark_rod(15)
    setup, runs = pp.Setup(1e-10, 1e-7, 2e-4), []

    def diverging(planes, plan, *rest):
        wave = run_plan(planes, plan, *rest)
        runs.append(plan)
        if len(runs) > spoilt_runs or plan.is_direct:
            return wave
        misfits = [*wave.misfits, wave.misfits[0]._replace(fitted=100 * wave.misfits[0].fitted)]
        return replace(wave, field=1.3 * wave.field, history=wave.history._replace(misfits=misfits))

    with monkeypatch.context() as patch:
        for module in (stages, last_guard):
            patch.setattr(module, "run_plan", diverging)
        result = pp.reconstruct(data, setup, **options)
    assert ("fallback", True) in [(note.code, note.doubt) for note in result.notes]
    assert result.stopped == "direct" or spoilt_runs == 1
    assert twin.phase_snr(phase, result.unwrapped_phase) > 20
    again = pp.reconstruct(data, setup, flat=options["flat"], **result.settings)
    assert_allclose(again.unwrapped_phase, result.unwrapped_phase, atol=0.02)


@pytest.mark.parametrize("options", [{}, {"object": "phase"}])
def test_cells_inside_a_field_stop_keep_their_phase(options):
    radius = np.hypot(*(np.indices((192, 192)) - 95.5))
    phase = 2 * ndimage.gaussian_filter(twin.balls(192), 3)
    stop, distances = ndimage.gaussian_filter(1.0 * (radius < 84), 1.5), [0, 3e-5]
    clean = twin.holograms(stop * np.exp(1j * phase), distances, **LIGHT)
    data = np.random.default_rng(0).poisson(1e6 * clean + 100)
    result = pp.reconstruct(data, pp.Setup(532e-9, 2e-6, distances), **options)
    assert twin.phase_snr(phase[radius < 70], result.unwrapped_phase[radius < 70]) > 12


def test_a_drift_inside_a_field_stop_is_doubted():
    radius = np.hypot(*(np.indices((192, 192)) - 95.5))
    phase = 2 * ndimage.gaussian_filter(twin.balls(192), 3)
    stop, distances = ndimage.gaussian_filter(1.0 * (radius < 84), 1.5), [0, 1e-5]
    clean = twin.holograms(stop * np.exp(1j * phase), distances, **LIGHT)
    clean[1] *= 1 + 0.003 * twin.texture(192, grain=30)
    data = np.random.default_rng(0).poisson(1e5 * clean + 10)
    result = pp.reconstruct(data, pp.Setup(532e-9, 2e-6, distances))
    assert twin.phase_snr(phase[radius < 70], result.unwrapped_phase[radius < 70]) < 10
    assert any("drifting illumination" in note for note in result.notes if note.doubt)
    assert result.largest_feature < 2e-6 * 192 / 2


def dark_rod(radians):
    """A rod that transmits 5 %, and takes up three quarters of the frame."""
    chord = np.sqrt((1 - np.linspace(-1.33, 1.33, 160) ** 2).clip(0)) * np.ones((160, 1))
    phase, ratio = -radians * chord, 2 * radians / -np.log(0.05)
    fine = ndimage.zoom(phase, 4, order=1, grid_mode=True, mode="nearest")
    wide = twin.holograms(np.exp((1j + 1 / ratio) * fine), [2e-4], wavelength=1e-10, pixel=2.5e-8)
    data = np.random.default_rng(0).poisson(2e4 * twin.block_sums(wide, (1, 4, 4)) / 16)
    return phase, data, {"delta_beta": ratio, "flat": 2e4}


@pytest.mark.parametrize("more", [{}, {"schedule": [(1, 10)], "iterations": 150}])
def test_the_newton_steps_do_not_diverge_in_the_air_beside_a_dark_rod(more):
    phase, data, options = dark_rod(15)
    result = pp.reconstruct(data, pp.Setup(1e-10, 1e-7, 2e-4), **options, **more)
    assert result.iterations > 0
    assert twin.phase_snr(phase, result.unwrapped_phase) > 30


def test_a_phase_too_steep_for_the_pixels_is_left_to_paganins_filter():
    phase, data, options = dark_rod(80)
    result = pp.reconstruct(data, pp.Setup(1e-10, 1e-7, 2e-4), **options)
    assert (result.settings["algorithm"], result.notes[-1].code) == ("paganin", "steep-phase")
    assert twin.phase_snr(phase, result.unwrapped_phase) > 22


def test_a_steep_rim_that_the_trials_cannot_fit_is_left_to_the_filter_too():
    """The filter smooths this rim to under pi a pixel. The sample's grid is four times as fine."""
    across = (np.arange(512) - 255.3) / 4
    fine = -24 * np.sqrt((1 - (across / 40) ** 2).clip(0)) * np.ones((512, 1))
    optics = {**twin.X_RAYS, "pixel": 0.25e-7}
    images = twin.holograms(np.exp((1j + 1 / 40) * fine), [2e-4], **optics)
    phase, clean = (each.reshape(128, 4, 128, 4).mean(axis=(1, 3)) for each in (fine, images))
    data = np.random.default_rng(0).poisson(2e4 * clean)
    result = pp.reconstruct(data, pp.Setup(1e-10, 1e-7, 2e-4), delta_beta=40, flat=2e4)
    assert np.abs(np.diff(result.unwrapped_phase)).max() < np.pi
    assert (result.settings["algorithm"], result.notes[-1].code) == ("paganin", "steep-phase")
    assert twin.phase_snr(phase, result.unwrapped_phase) > 25


def test_the_invisible_share_is_that_of_the_tilts_and_saddles():
    y, x = np.mgrid[-1:1:128j, -1:1:128j]
    unseen, seen = x + x * y + x**2 - y**2, np.sin(16 * np.pi * x)
    assert invisible_share(seen) < 0.02
    expected = unseen.var() / (unseen + seen).var()
    assert invisible_share(unseen + seen) == pytest.approx(expected, abs=0.05)


def test_a_phase_that_is_mostly_invisible_shapes_is_doubted():
    """A hill lies near the frame's edge, under a texture that leaves no air in sight."""
    y, x = np.ogrid[:320, :320]
    phase = 3 * np.exp(-((y - 110) ** 2 + (x - 160) ** 2) / 40**2)
    phase += 2 * ndimage.gaussian_filter(np.random.default_rng(1).normal(size=phase.shape), 3)
    setup = pp.Setup(532e-9, 2e-6, [1e-3, 2e-3, 3e-3], "fresnel")
    clean = twin.holograms(np.exp(1j * phase), setup.distances, **LIGHT)[:, *FRAME]
    in_steady_light = pp.LinearStart(1e3, 0, corner=0.01, order=2, method="ctf")
    data = np.random.default_rng(0).poisson(1e4 * clean)
    result = pp.reconstruct(data, setup, object="phase", start=in_steady_light)
    assert twin.phase_snr(phase[FRAME], result.unwrapped_phase) < 15
    assert any(note.doubt and "tilt or a saddle" in note for note in result.notes)


def test_a_faint_absorption_is_not_modelled_if_uneven_light_would_become_clouds():
    phase = -cells(1.2, seed=3)
    setup = pp.Setup(1e-10, 1e-7, [1.5e-3, 3e-3, 5e-3], "fresnel")
    clean = twin.holograms(np.exp((1j + 1 / 150) * phase), setup.distances, **twin.X_RAYS)
    light = 1 + 0.002 * np.outer(*np.sin([np.arange(160) / 25.5, np.arange(160) / 25.5]))
    even, uneven = (
        pp.reconstruct(np.random.default_rng(0).poisson(5e4 * each), setup, flat=5e4)
        for each in (clean[:, *FRAME], clean[:, *FRAME] * light)
    )
    assert even.settings["delta_beta"] == pytest.approx(150, rel=0.3)
    assert uneven.settings["object"] == "phase"
    assert twin.phase_snr(phase[FRAME], uneven.unwrapped_phase) > 15
