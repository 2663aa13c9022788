"""The fused engine inside `reconstruct`, against the plain recursions on the public terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phaseprox_ext as pp
import twin

TRUTH = 1 + 0.3 * twin.random_field((24, 30))
START = 1 + 0.1 * twin.random_field(TRUTH.shape, seed=1)
STEPS = {"alpha": 0.02, "iterations": 7}


def problem(distances, noise):
    """Return the plain terms, and a function that runs the engine on the same data."""
    setup = pp.Setup(twin.WAVELENGTH, twin.PIXEL, distances, padding=0)
    data = abs(twin.noisy(pp.simulate(TRUTH, setup), 0.05))
    data /= data[0].mean()  # so that the priors' weights need no scaling
    propagators = setup.propagators(TRUTH.shape)
    terms = [noise.bind(plane).through(H) for plane, H in zip(data, propagators, strict=True)]

    def fused(**options):
        as_given = {"flux": "keep", "hot_pixels": False, "mosaic": None, "envelope": None}
        options = {"priors": [], "start": START, "dtype": complex, **STEPS, **as_given, **options}
        return pp.reconstruct(data, setup, noise=noise, **options).field

    return terms, fused


NOISES = pytest.mark.parametrize("noise", [pp.Gaussian(0.2), pp.Poisson(0.1), pp.Projection(0.8)])
RELAXATIONS = pytest.mark.parametrize("relaxation", [1.0, 1.4])


@NOISES
@RELAXATIONS
def test_douglas_rachford_between_two_planes(noise, relaxation):
    terms, fused = problem([3e-4, 7e-4], noise)
    plain = pp.douglas_rachford(*terms, START, **STEPS, relaxation=relaxation)
    assert_allclose(fused(algorithm="dr", relaxation=relaxation), plain, atol=1e-10)


@pytest.mark.may_doubt
@NOISES
@RELAXATIONS
def test_ppxa_between_three_planes(noise, relaxation):
    terms, fused = problem([3e-4, 7e-4, 11e-4], noise)
    plain = pp.ppxa(terms, START, **STEPS, relaxation=relaxation)
    assert_allclose(fused(algorithm="ppxa", relaxation=relaxation), plain, atol=1e-10)


def shrink(x, alpha):
    return (x + 5 * alpha) / (1 + 5 * alpha)


@pytest.mark.parametrize(
    "prior",
    [
        shrink,
        pp.AmplitudeBounds(0.9, 1.1),
        pp.Support(np.tri(24, 30, 10), 1.0),
        pp.PhaseBounds(0, 0.3),
    ],
)
@pytest.mark.parametrize("algorithm", ["dr", "ppxa"])
def test_with_a_prior_the_engine_returns_that_priors_last_prox(prior, algorithm):
    (plane,), fused = problem([5e-4], pp.Gaussian(0.2))
    answers = []

    def recorded(x, alpha):
        answers.append(getattr(prior, "prox", prior)(x, alpha))
        return answers[-1]

    if algorithm == "dr":
        pp.douglas_rachford(plane, recorded, START, **STEPS)
    else:  # the engine has taken the proxes of the next iteration too
        pp.ppxa([recorded, plane], START, alpha=STEPS["alpha"], iterations=STEPS["iterations"] + 1)
    assert_allclose(fused(algorithm=algorithm, priors=[prior]), answers[-1], atol=1e-7)


@pytest.mark.may_doubt
@pytest.mark.parametrize("mask", [None, np.exp(1j * twin.random_field(TRUTH.shape, seed=2).real)])
def test_a_round_gives_the_iterates_of_a_plain_run_and_scores_them_one_later(mask):
    _, fused = problem([3e-4, 7e-4], pp.Gaussian(0.2))
    light = {} if mask is None else {"illumination": np.array([mask, mask])}

    def run(schedule):
        fields, costs = [], []

        def record(progress):
            fields.append(progress.field), costs.append(progress.cost)

        options = {"algorithm": "ppxa", "priors": [pp.TotalVariation(3.0)], "callback": record}
        fused(**options, **light, schedule=schedule)
        return fields, costs

    (fields, costs), (plain_fields, plain_costs) = run([(1, STEPS["iterations"])]), run(())
    assert_allclose(fields, plain_fields, atol=1e-10)
    assert_allclose(costs[1:], plain_costs[:-1])


@pytest.mark.parametrize("prior", [pp.TotalVariation(3.0), pp.Smoothness(2.0, 0.02, 0.5)])
def test_priors_that_the_engine_applies_in_its_own_way_have_the_same_minimiser(prior):
    terms, fused = problem([3e-4, 7e-4], pp.Gaussian(0.2))
    plain = pp.ppxa([*terms, prior], START, alpha=0.01, iterations=400)
    field = fused(algorithm="ppxa", priors=[prior], alpha=0.01, iterations=400, relaxation=1.0)
    piston = np.exp(1j * np.angle(np.vdot(field, plain)))
    assert_allclose(field * piston, plain, atol=0.01)
    assert abs(plain - pp.ppxa(terms, START, alpha=0.01, iterations=400)).max() > 0.1


@pytest.mark.may_doubt
@RELAXATIONS
@pytest.mark.parametrize("prior", [shrink, pp.TotalVariation(3.0)])
def test_douglas_rachford_with_a_prior_and_a_quadratic_finds_their_minimiser(prior, relaxation):
    (plane,), fused = problem([5e-4], pp.Gaussian(0.2))
    smoothness = pp.Smoothness(20.0, 0.1, 1.0)
    plain = pp.ppxa([plane, prior, smoothness], START, alpha=0.003, iterations=1500)
    steps = {"alpha": 0.003, "iterations": 500, "relaxation": relaxation, "object": "complex"}
    field = fused(algorithm="dr", priors=[prior, smoothness], **steps)
    piston = np.exp(1j * np.angle(np.vdot(field, plain)))
    assert_allclose(field * piston, plain, atol=2e-3)
    assert abs(plain - pp.ppxa([plane, prior], START, alpha=0.003, iterations=500)).max() > 0.03
