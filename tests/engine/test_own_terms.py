"""Mistakes that are easily made with one's own terms, propagators and callbacks."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline.steps import Iterate
from phaseprox_ext._pipeline.tuning import trial

SETUP = pp.Setup(twin.WAVELENGTH, twin.PIXEL, [5e-4, 1e-3])
DATA = twin.noisy(twin.holograms(1 - twin.boxes(48), SETUP.distances), 0.05)


def test_a_term_without_a_cost_does_not_pass_for_a_perfect_fit():
    terms = [SimpleNamespace(prox=pp.Gaussian(0.05).bind(plane).prox) for plane in DATA]
    assert pp.reconstruct(DATA, SETUP, noise=terms, priors=[]).iterations >= 20


def test_a_propagator_that_is_not_unitary_is_refused():
    unscaled = SimpleNamespace(forward=np.fft.fft2, adjoint=np.fft.ifft2)
    with pytest.raises(ValueError, match="unitary"):
        pp.reconstruct(DATA, pp.Setup(1e-6, 1e-6, [1, 2], [unscaled] * 2), priors=[])


def test_an_iterate_that_is_gone_is_not_replaced_by_a_later_one():
    history = []
    pp.reconstruct(DATA, SETUP, priors=[], iterations=3, callback=history.append)
    with pytest.raises(RuntimeError, match="inside the callback"):
        _ = history[0].field


def test_a_masked_array_hides_its_pixels():
    x, data = np.full(3, 2 + 0j), np.ma.array([1.0, 1, np.nan], mask=[0, 0, 1])
    assert_array_equal(pp.project(x, data), [1, 1, 2])
    assert_array_equal(pp.project(x, data, mask=[0, 1, 1]), [2, 1, 2])
    assert_array_equal(pp.Projection().bind(data).prox(x, 1), [1, 1, 2])


class Wrapped:
    """A term that the package cannot recognise as its own."""

    def __init__(self, term):
        self.prox, self._term = term.prox, term

    def __call__(self, x):
        return self._term(x)


@pytest.mark.parametrize("sigma", [0.05, 0.2])
def test_terms_for_the_planes_get_the_weights_of_their_noise_model(sigma):
    model = pp.reconstruct(DATA, SETUP, noise=pp.Gaussian(sigma))
    terms = [pp.Gaussian(sigma).bind(plane) for plane in DATA]
    assert_array_equal(pp.reconstruct(DATA, SETUP, noise=terms).field, model.field)
    own = pp.reconstruct(DATA, SETUP, noise=list(map(Wrapped, terms)))
    assert own.settings["priors"][0].weight == pytest.approx(
        model.settings["priors"][0].weight, 0.05
    )
    assert own.cost[-1] == pytest.approx(model.cost[-1], rel=0.05)
    assert twin.snr(model.field, own.field) > 40


def test_a_users_prior_takes_the_step_of_the_planes_in_every_trial(monkeypatch):
    steps = []

    def solve(problem, plan_steps, **how):
        taus.clear()
        wave = original(problem, plan_steps, **how)
        if isinstance(plan_steps[0], Iterate):
            steps.append(plan_steps[0].splitting.alpha)
            assert taus
            assert taus == pytest.approx([steps[-1]] * len(taus))
        return wave

    def clear_corner(x, tau):  # It fixes the phase, so the trials cannot do without it.
        taus.append(tau)
        x[:8, :8] = 1
        return x

    taus, original = [], trial.run_steps
    monkeypatch.setattr(trial, "run_steps", solve)
    prior = SimpleNamespace(prox=clear_corner)
    result = pp.reconstruct(DATA, SETUP, noise=pp.Gaussian(0.01), priors=["auto", prior])
    assert len(set(steps)) > 1
    assert taus[-1] == pytest.approx(result.settings["alpha"])
    assert result.settings["priors"][0] is prior


@pytest.mark.parametrize("option", ["iterations", "alpha"])
def test_morozov_is_refused_for_a_term_without_a_cost(option):
    terms = [SimpleNamespace(prox=pp.Gaussian(0.05).bind(plane).prox) for plane in DATA]
    with pytest.raises(ValueError, match=f'{option} is "morozov".*plane 1 has only a prox'):
        pp.reconstruct(DATA, SETUP, noise=terms, priors=[], **{option: "morozov"})


@pytest.mark.parametrize("algorithm", ["gs", "dr", "ppxa"])
def test_a_users_cost_is_taken_at_the_iterate(algorithm):
    terms = [Wrapped(pp.Gaussian(0.05).bind(plane)) for plane in DATA]
    options = {"priors": [], "iterations": "morozov", "alpha": 3e-4, "algorithm": algorithm}
    own, ours = (
        pp.reconstruct(DATA, SETUP, noise=n, **options) for n in (terms, pp.Gaussian(0.05))
    )
    assert own.cost == pytest.approx(ours.cost, rel=1e-3)
