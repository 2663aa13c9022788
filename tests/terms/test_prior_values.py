"""The value of each prior, against its definition and against its prox."""

import numpy as np
import pytest

import phaseprox_ext as pp
import twin

MASK = np.random.default_rng(1).random((12, 10)) < 0.5
WEIGHTED = [pp.TotalVariation(0.7), pp.Smoothness(0.7, 0.2, 1.5)]
CONSTRAINTS = [
    pp.Support(MASK),
    pp.Support(MASK, 300j),
    pp.AmplitudeBounds(0.5, 1),
    pp.AmplitudeBounds(high=1e-7),
    pp.AmplitudeBounds(low=1e4),
    pp.PhaseBounds(low=0),
    pp.PhaseBounds(2, 4),
]


def test_total_variation_is_the_sum_of_the_gradients_lengths():
    x = np.array([[0, 3], [4j, 0]])
    assert pp.TotalVariation(2)(x) == pytest.approx(2 * (5 + 3 + 4))
    assert pp.TotalVariation(2)([x, x]) == pytest.approx(48)
    ramp = np.exp(0.9j * np.arange(20)) * np.ones((3, 1))
    assert pp.TotalVariation(1, of="phase")(5 * ramp) == pytest.approx(3 * 19 * 0.9)


def test_smoothness_of_a_plane_wave():
    wave = np.exp(2j * np.pi * 0.25 * np.arange(8)) * np.ones((6, 1))
    assert pp.Smoothness(3, 0.125, 2)(wave) == pytest.approx(3 * (5**2 - 1) * 48 / 2)


@pytest.mark.parametrize("prior", WEIGHTED)
def test_no_nearby_field_beats_the_prox(prior):
    x = twin.random_field((12, 10))
    best = prior.prox(x, 0.3)

    def objective(u):
        return 0.3 * prior(u) + np.sum(np.abs(u - x) ** 2) / 2

    rivals = [prior.prox(x, tau) for tau in (0.2, 0.45)]
    rivals += [best + 0.02 * twin.random_field(x.shape, seed) for seed in range(1, 20)]
    assert objective(best) < min(map(objective, rivals))


@pytest.mark.parametrize("prior", CONSTRAINTS)
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_constraint_is_infinite_outside_and_zero_on_its_projection(prior, dtype):
    x = twin.random_field((12, 10), dtype=dtype)
    assert (prior(x), prior(prior.prox(x))) == (np.inf, 0)


def test_an_open_weight_has_no_value():
    with pytest.raises(pp.InputError, match="only reconstruct can choose"):
        pp.TotalVariation()(np.ones((4, 4)))


def test_the_cost_of_ppxa_includes_the_priors_and_stays_finite_beside_a_constraint():
    data, seen = pp.Gaussian(0.5).bind(np.abs(twin.random_field((12, 10))) ** 2), []
    terms = [data, *WEIGHTED, pp.AmplitudeBounds(high=0.5)]
    x = pp.ppxa(terms, np.ones((12, 10), complex), alpha=0.1, iterations=3, callback=seen.append)
    assert seen[-1].cost == pytest.approx(data(x) + sum(prior(x) for prior in WEIGHTED))
