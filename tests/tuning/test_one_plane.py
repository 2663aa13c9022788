"""One plane runs by Douglas-Rachford splitting, and trials leave no engine's state behind."""

import warnings

import numpy as np
import pytest

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline.tuning.trial import Trial

SETUP = pp.Setup(532e-9, 2e-6, [1.5e-3])
CHART = 0.05 + 0.95 * pp.usaf_chart((128, 128))
CLEAN = twin.holograms(CHART + 0j, SETUP.distances, wavelength=532e-9, pixel=2e-6)
DATA = np.random.default_rng(0).poisson(2000 * CLEAN)
pytestmark = pytest.mark.may_doubt


@pytest.fixture(scope="module")
def chosen():
    with warnings.catch_warnings(action="ignore", category=pp.ReconstructionWarning):
        return pp.reconstruct(DATA, SETUP, object="complex")


def again(chosen, **changes):
    return pp.reconstruct(DATA, SETUP, **chosen.settings | {"flatten": False} | changes).field


def distance(first, second):
    piston = np.exp(1j * np.angle(np.vdot(first, second)))
    return np.linalg.norm(first * piston - second) / np.linalg.norm(second - second.mean())


def test_it_goes_as_far_as_ppxa_does_in_twice_the_iterations(chosen):
    assert chosen.settings["algorithm"] == "dr"
    ours = again(chosen, iterations=20)
    gaps = [distance(ours, again(chosen, algorithm="ppxa", iterations=n)) for n in (20, 40, 80)]
    assert gaps[1] < 0.5 * min(gaps[0], gaps[2])


def test_the_settings_repeat_the_run_exactly(chosen):
    assert np.array_equal(pp.reconstruct(DATA, SETUP, **chosen.settings).field, chosen.field)


def test_the_result_is_the_mean_of_the_last_two_iterates(chosen):
    field, longer = again(chosen, iterations=9, start="flat"), []
    again(chosen, iterations=11, start="flat", callback=lambda now: longer.append(now.field))
    assert distance(field, (longer[7] + longer[8]) / 2) < 1e-4 < distance(field, longer[8])


def test_only_one_trial_at_a_time_holds_the_state_of_the_engine(monkeypatch):
    trials, awake, advance = set(), [], Trial.advance

    def watched(trial, *arguments):
        awake.append(sum(bool(other.wave.state) for other in trials - {trial}))
        trials.add(trial)
        return advance(trial, *arguments)

    monkeypatch.setattr(Trial, "advance", watched)
    pp.reconstruct(DATA, SETUP)
    assert len(trials) > 3
    assert not any(awake)
