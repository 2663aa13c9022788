import numpy as np
import pyproximal
import pytest
from numpy.testing import assert_allclose

import phaseprox_ext as pp
import twin
from phaseprox_ext.terms import likelihood_of

X = twin.random_field((6, 8))
D = np.random.default_rng(0).poisson(3, (6, 8)).astype(float)


@pytest.mark.parametrize(
    ("model", "kind", "data", "parameters"),
    [
        (pp.Gaussian(0.5), "gaussian", D, {"weight": 4}),
        (pp.Gaussian(D + 1), "gaussian", D, {"weight": (D + 1) ** -2}),
        (pp.Poisson(), "poisson", D, {}),
        (pp.Poisson(D[::-1]), "poisson", D, {"background": D[::-1]}),
        (pp.SignalDependent(2), "gaussian", D - 2, {"weight": 1 / np.maximum(D, 2)}),
        (pp.Camera(2, 3, 1), "poisson", D + 3.5, {"weight": 2, "background": 4.5}),
        (pp.Projection(0.3), "projection", D, {}),
    ],
)
def test_each_model_is_its_formula(model, kind, data, parameters):
    term = model.bind(D, mask=D != 2)
    assert_allclose(term.prox(X, 0.3), twin.prox(kind, X, data, 0.3, mask=D != 2, **parameters))
    assert_allclose(term.prox(X.ravel(), 0.3), term.prox(X, 0.3).ravel())


@pytest.mark.parametrize("model", [pp.Gaussian(0.5), pp.Poisson(0.2), pp.Camera(2, 1)])
def test_the_prox_is_stationary_for_the_terms_own_cost(model):
    term = model.bind(D[::2, ::2], block=(2, 2))
    u = term.prox(X, 0.3)

    def objective(v):
        return 0.3 * term(v.ravel()) + np.sum(abs(v - X) ** 2) / 2

    nudges = [1e-3 * twin.random_field(X.shape, seed) for seed in range(10)]
    assert all(objective(u + sign * nudge) > objective(u) for nudge in nudges for sign in (1, -1))


class Plane(pyproximal.ProxOperator):
    def __init__(self, term, z):
        super().__init__()
        self.term, self.z = term, z

    def __call__(self, x):
        return self.term(twin.propagate(x.reshape(self.term.shape), self.z))

    def prox(self, x, tau):
        there = self.term.prox(twin.propagate(x.reshape(self.term.shape), self.z), tau)
        return twin.propagate(there, -self.z).ravel()


def test_terms_work_inside_pyproximal():
    truth = 1 - 0.5 * twin.boxes(32)
    data = twin.noisy(np.array([abs(twin.propagate(truth, z)) ** 2 for z in (4e-4, 1e-3)]), 0.05)
    near, far = (pp.Gaussian(0.05).bind(plane.astype(float)) for plane in data)
    far, start = Plane(far, 6e-4), np.sqrt(data[0].clip(0).astype(complex)).ravel()
    setup = pp.Setup(twin.WAVELENGTH, twin.PIXEL, [4e-4, 1e-3], "fresnel", 0)
    options = {"noise": pp.Gaussian(0.05), "priors": [], "alpha": 3e-4, "dtype": complex}

    x, _ = pyproximal.optimization.primal.DouglasRachfordSplitting(far, near, start, 3e-4, niter=9)
    ours = pp.reconstruct(data.astype(float), setup, algorithm="dr", iterations=9, **options)
    assert_allclose(x.reshape(32, 32), ours.at(4e-4), atol=1e-9)

    x = pyproximal.optimization.primal.PPXA([near, far], start, 1.5e-4, niter=60, tol=0)
    assert near(x) + far(x) < 0.2 * (near(start) + far(start))


@pytest.mark.parametrize("mean", [0.1, 0.5, 3, 100])
def test_the_expected_deviance_holds_at_low_counts(mean):
    random = np.random.default_rng(0)
    intensity = mean * random.uniform(0.2, 1.8, (500, 500))
    likelihood = likelihood_of(pp.Poisson(), random.poisson(intensity).astype(float))
    assert likelihood.expected_misfit == pytest.approx(
        likelihood.misfit(intensity).mean(), rel=0.04
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pp.Gaussian(0), "sigma is 0"),
        (lambda: pp.Gaussian(-D), "sigma is"),
        (lambda: pp.Gaussian().bind(D), "sigma is"),
        (lambda: pp.Poisson(-1), "background is -1"),
        (lambda: pp.Poisson().bind(-D), "count"),
        (lambda: pp.Poisson().bind(D * np.nan), "not finite"),
        (lambda: pp.Poisson().bind(D).prox(X.T, 1), "x has shape"),
        (lambda: pp.Projection(2), "beta is 2"),
        (lambda: pp.TotalVariation(-1), "weight is -1"),
        (lambda: pp.PhaseBounds(1, 0), "high is 0"),
        (lambda: pp.Support(D * 0), "support"),
    ],
)
def test_bad_models_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
