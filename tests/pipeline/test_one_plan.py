"""An argument changes only its own step, and stored settings lose nothing."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline import Experiment, prepare, stages
from phaseprox_ext._pipeline.plan import run_plan
from phaseprox_ext._pipeline.problem import Problem
from phaseprox_ext.terms import Material

pytestmark = pytest.mark.may_doubt

SETUP = pp.Setup(1e-10, 1e-7, [2e-3, 3e-3, 4.4e-3], "fresnel")
Y, X = np.mgrid[-128:256, -128:256]  # the detector sees 0 to 127
SEEN = np.s_[..., 128:256, 128:256]
GRAINS = [(128, 30, 20), (60, -3, 16), (50, 75, 12), (95, 100, 8), (15, 40, 9)]
WHOLE = -sum(np.sqrt((1 - ((Y - y) ** 2 + (X - x) ** 2) / r**2).clip(0)) for y, x, r in GRAINS)
TRUTH, COUNTS = WHOLE[SEEN], twin.x_ray_counts(np.exp(1j * WHOLE), SETUP.distances, 3000)[SEEN]


def run(data=COUNTS, **options):
    return pp.reconstruct(data, SETUP, flat=3000, **options)


def score(result):
    return twin.phase_snr(TRUTH, result.unwrapped_phase)


def codes(result):
    return [note.code for note in result.notes]


@pytest.fixture(scope="module")
def default():
    result = run()
    assert score(result) > 18
    return result


@pytest.mark.parametrize(
    "name", ["iterations", "alpha", "algorithm", "schedule", "start", "priors", "object", "noise"]
)
def test_passing_one_choice_back_costs_little(default, name):
    assert score(run(**{name: default.settings[name]})) > score(default) - 2


@pytest.mark.parametrize(
    "idle",
    [
        lambda x, alpha: x,
        pp.Support(np.ones((128, 128))),
        pp.AmplitudeBounds(),
        pp.PhaseBounds(-30, 30),
    ],
)
def test_a_prior_that_does_nothing_switches_nothing_off(default, idle):
    result = run(priors=["auto", idle])
    assert score(result) > score(default) - 2
    assert result.settings["flatten"]


def test_a_prior_of_the_users_runs_beside_coarse_grids_and_sees_only_the_full_one():
    shapes = set()
    priors = ["auto", lambda x, alpha: shapes.add(x.shape) or x]
    assert score(run(priors=priors, schedule=[(2, 20), (1, 10)])) > 18
    assert len(shapes) == 1


def test_a_users_constraint_holds_after_the_newton_step():
    def not_above_zero(x, alpha):
        return np.abs(x) * np.exp(1j * np.minimum(np.angle(x), 0))

    result = run(priors=[not_above_zero], iterations=20)
    assert "Newton" in result.plan
    assert result.phase.max() < 1e-6


@pytest.mark.parametrize("options", [{}, {"start": "ctf"}, {"iterations": 7}])
def test_the_papers_mode_has_a_start_and_iterations_only(options):
    steps = run(priors=[], **options).plan.splitlines()
    assert [step for step in steps if "air" not in step][1:] == [steps[-1 - ("start" in options)]]
    assert "Newton" not in "".join(steps)


def test_the_plan_names_every_step_and_the_command_shows_it(default, command):
    for words in ("Start from", "PPXA", "Remove the background", "Project"):
        assert words in default.plan
    np.save("a.npy", COUNTS)
    flags = ["--wavelength", "0.1nm", "--pixel-size", "100nm", "--distances", "2,3,4.4mm"]
    _, out, _ = command(
        "reconstruct", "a.npy", *flags, "--candidates", "--no-preview", "-o", "a.h5"
    )
    assert pp.io.load("a.h5").plan in out


def test_the_callback_counts_up_to_the_iterations_that_were_asked_for():
    seen = []
    result = run(object="phase", start="flat", iterations=40, callback=seen.append)
    assert "15 iterations more" in result.plan
    assert [(each.iteration, each.most) for each in seen] == [(k + 1, 40) for k in range(40)]


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "ctf"},
        {"algorithm": "paganin", "delta_beta": 1000},
        {"object": "complex", "start": "linear"},
        {"priors": [], "iterations": 30},
        {"priors": ["auto", pp.PhaseBounds(-9, -0.1)], "object": "phase"},
        {"object": "amplitude"},
    ],
)
def test_flatten_is_followed_or_a_note_says_why_not(options):
    asked, plain = (run(flatten=each, **options) for each in (True, False))
    changed = np.std(asked.unwrapped_phase - plain.unwrapped_phase) > 1e-3
    assert changed != ("not-flattened" in codes(asked))
    assert "not-flattened" not in codes(plain)


def test_a_small_frame_is_told_that_it_is_not_flattened_but_its_settings_are_not():
    first = run(COUNTS[:, :64, :64], flatten=True)
    assert "96 pixels a side" in first.notes[codes(first).index("not-flattened")]
    assert "not-flattened" not in codes(run(COUNTS[:, :64, :64], **first.settings))


@pytest.mark.parametrize("material", [{"object": "phase"}, {"delta_beta": 200}, {}])
@pytest.mark.parametrize("height", [-6, -14])
def test_a_start_beyond_pi_is_unwrapped(material, height):
    phase = height * np.exp(-((X - 64) ** 2 + (Y - 64) ** 2) / 700)[SEEN]
    field = np.exp((1j + 1 / material.get("delta_beta", np.inf)) * phase)
    data = pp.simulate(field, SETUP, noise=pp.Gaussian(0.01))
    result = pp.reconstruct(data, SETUP, flat=1, start=field, **material)
    assert np.std(result.unwrapped_phase - phase) < 0.03 * abs(height)
    assert abs(np.median(result.unwrapped_phase - phase)) < 0.5


def test_stored_settings_give_the_same_wave_and_the_same_notes(tmp_path):
    one = replace(SETUP, distances=SETUP.distances[:1])
    first = pp.reconstruct(COUNTS[0] // 30, one)
    assert {"undetermined", "limited-phase"} & set(codes(first))
    pp.io.save(first, tmp_path / "a.h5")
    again = pp.reconstruct(COUNTS[0] // 30, one, **pp.io.load(tmp_path / "a.h5").settings)
    assert_array_equal(again.field, first.field)
    assert (again.notes, again.largest_feature) == (first.notes, first.largest_feature)
    assert again.settings["findings"]["fallbacks"]


def test_stored_settings_keep_their_fallbacks_unless_the_method_is_changed(default, monkeypatch):
    def diverging(planes, plan, callback):
        wave = run_plan(planes, plan, callback)
        misfits = [*wave.misfits, wave.misfits[0]._replace(fitted=1e4)]
        return replace(wave, field=1.3 * wave.field, history=wave.history._replace(misfits=misfits))

    monkeypatch.setattr(stages, "run_plan", diverging)
    assert "fallback" in codes(run(**default.settings))
    assert "fallback" not in codes(run(**default.settings | {"iterations": 21}))


@pytest.mark.parametrize("forgets", [{}, {"findings": None}])
@pytest.mark.parametrize("flaw", ["shifted", "swapped"])
def test_known_settings_still_doubt_a_poor_fit(default, forgets, flaw):
    settings = default.settings | forgets
    assert not {"poor-fit", "misaligned"} & set(codes(run(**settings)))
    data = COUNTS.copy()
    data[1] = np.roll(data[1], 6, 1) if flaw == "shifted" else data[1].T
    assert {"poor-fit", "misaligned"} & set(codes(run(data, **settings)))


@pytest.mark.parametrize(
    ("parent", "arguments"),
    [
        (pp.TotalVariation, ()),
        (pp.TotalVariation, (50.0,)),
        (pp.Smoothness, ()),
        (pp.PhaseBounds, (-np.inf, 0)),
        (pp.AmplitudeBounds, (0, 1.1)),
    ],
)
def test_a_subclass_has_its_own_prox_called(parent, arguments):
    class Counting(parent):
        def __init__(self):
            super().__init__(*arguments)
            self.calls = []

        def prox(self, x, tau):
            self.calls.append(tau)
            return x

    prior = Counting()
    result = run(priors=["auto", prior], iterations=4)
    assert len(prior.calls) >= 4
    assert sum(isinstance(each, parent) for each in result.settings["priors"]) == 1
    assert type(result.settings["priors"][0]) is Counting


def test_a_subclass_that_calls_its_parent_gives_the_parents_result_in_any_unit():
    class Same(pp.Smoothness):
        def prox(self, x, tau):
            return super().prox(x, tau)

    options = {"object": "complex", "start": "flat", "iterations": 400, "padding": 0}
    setup = replace(SETUP, padding=options.pop("padding"))
    ours, theirs = (
        pp.reconstruct(COUNTS[:, :32, :32], setup, priors=[kind(300, 0.1, 1)], **options).field
        for kind in (pp.Smoothness, Same)
    )
    assert twin.snr(ours, theirs) > 30


@pytest.mark.parametrize("options", [{}, {"algorithm": "ctf"}, {"object": "complex"}])
def test_a_box_of_air_leaves_the_result_within_its_bounds(options):
    options = {"object": "phase", "priors": ["auto", pp.PhaseBounds(high=0)]} | options
    result = run(air=(40, 60, 65, 85), **options)  # that box lies on a grain
    assert result.unwrapped_phase.max() <= 1e-6
    assert result.unwrapped_phase[40:60, 65:85].mean() > -0.2
    assert_allclose(np.exp(1j * result.unwrapped_phase), np.exp(1j * result.phase), atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"priors": [pp.PhaseBounds(low=1), pp.PhaseBounds(high=0)]},
        {"priors": ["auto", pp.AmplitudeBounds(0, 0.5), pp.AmplitudeBounds(0.6, 1)]},
        {"priors": [pp.Support(TRUTH < 0), pp.Support(TRUTH == 0)]},
        {"priors": [pp.PhaseBounds(1, 2)], "air": (0, 8, 0, 8)},
    ],
)
def test_constraints_that_exclude_each_other_are_refused(options):
    with pytest.raises(pp.InputError, match=r"exclude each other|allow 0"):
        run(**options)


def test_the_objective_is_the_sum_of_the_public_terms_and_the_iterations_lower_it():
    setup, data = replace(SETUP, padding=0), COUNTS[:, :48, :48]
    priors = [pp.TotalVariation(20.0), pp.Smoothness(3.0, 0.1, 1.0)]
    options = {"noise": pp.Poisson(), "flux": "keep", "envelope": None, "hot_pixels": False}
    planes = prepare(data, Experiment.of(setup, (48, 48), **options)).planes
    terms = [
        pp.Poisson().bind(d).through(H)
        for d, H in zip(data, setup.propagators((48, 48)), strict=True)
    ]

    values = []
    for count in (2, 60):
        method = {"object": "complex", "start": "flat", "iterations": count, "priors": priors}
        x = pp.reconstruct(data, setup, **options, **method).field
        values.append(Problem(planes, Material(), priors).value(x / planes.unit))
        expected = sum(f(x) for f in terms) + sum(g(x / planes.unit) for g in priors)
        assert values[-1] == pytest.approx(expected, rel=1e-3)
    assert values[1] < values[0] / 2


@pytest.mark.parametrize("delta_beta", [None, 300])
def test_the_two_ctfs_agree_for_the_documented_constants(delta_beta):
    phase = 0.1 * twin.balls(128)
    field = np.exp((1j + 1 / (delta_beta or np.inf)) * -phase)
    data = pp.simulate(field, SETUP)
    options = {"noise": pp.Gaussian(0.01), "flat": 1, "flux": "keep", "hot_pixels": False}
    options |= {"delta_beta": delta_beta} if delta_beta else {"object": "phase"}
    piped = pp.reconstruct(data, SETUP, algorithm="ctf", alpha=0.01, **options)
    alone = pp.ctf(data, SETUP, delta_beta=delta_beta, regularization=0.03)
    assert "Tikhonov" in piped.plan
    assert np.std(piped.unwrapped_phase - alone) < 2e-3 * alone.std()


@pytest.mark.parametrize("bounds", [pp.PhaseBounds(0.2, 1), pp.AmplitudeBounds(0, 0.5)])
def test_bounds_must_allow_the_light_around_a_support(bounds):
    with pytest.raises(pp.InputError, match="bounds that exclude those"):
        run(priors=["auto", bounds, pp.Support(TRUTH < 0)])


def test_a_subclass_of_a_support_gets_its_mask_for_the_padded_grid():
    class Same(pp.Support):
        def prox(self, x, tau):
            return super().prox(x, tau)

    ours, theirs = (run(priors=["auto", kind(TRUTH < 0)]) for kind in (pp.Support, Same))
    assert twin.phase_snr(ours.unwrapped_phase, theirs.unwrapped_phase) > 15


def test_a_transmission_serves_as_the_start_for_counts():
    starts = (np.sqrt(light) * np.exp(1j * TRUTH) for light in (1, 3000))
    scaled, as_given = (pp.reconstruct(COUNTS, SETUP, start=start) for start in starts)
    assert scaled.settings["object"] == "phase"
    assert score(scaled) > score(as_given) - 0.5
