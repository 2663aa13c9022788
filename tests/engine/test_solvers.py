"""Every algorithm, iterate for iterate, against the twin."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline.experiment import Experiment
from phaseprox_ext._pipeline.problem import Problem
from phaseprox_ext._pipeline.stages import prepare
from phaseprox_ext._pipeline.steps import FlatStart, Iterate, Splitting, Stop, run_steps
from phaseprox_ext.terms import Material
from twin import PIXEL, WAVELENGTH

DISTANCES = [3e-4, 7e-4, 1.1e-3]
TRUTH = (3 + twin.random_field((30, 41))) * 4
ALPHA, STEPS = 0.2, 5
MODELS = {
    "gaussian": (pp.Gaussian(20), ALPHA, {"weight": 20.0**-2}),
    "poisson": (pp.Poisson(2), ALPHA, {"background": 2}),
    "projection": (pp.Projection(0.8), 0.8, {}),
}


def counts(distances):
    clean = [abs(twin.propagate(TRUTH, z)) ** 2 for z in distances]
    return np.random.default_rng(0).poisson(clean).astype(float)


def run(data, setup, **options):
    options = {"priors": [], "alpha": ALPHA, "iterations": STEPS, "dtype": complex, **options}
    return pp.reconstruct(data, setup, reproducible=True, **options)


def fresnel(distances, padding=0, **options):
    return pp.Setup(WAVELENGTH, PIXEL, distances, "fresnel", padding, **options)


def chi2(x, data, distances, window=np.s_[:, :]):
    models = [abs(twin.propagate(x, z)[window]) ** 2 for z in distances]
    return np.mean((np.array(models) - data) ** 2) / 20**2


def two_planes(algorithm, prox_a, prox_b, y, relaxation):
    """`prox_b` includes the way to plane B and back."""
    for _ in range(STEPS):
        if algorithm == "gs":
            x = y = prox_a(prox_b(y))
        else:
            x = prox_a(y)
            reflected = y + prox_b(2 * x - y) - x
            other = y if algorithm == "dr" else x
            y = relaxation * reflected + (1 - relaxation) * other
        yield x


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("padding", [0, 5])
@pytest.mark.parametrize(
    ("algorithm", "relaxation"), [("gs", 1), ("dr", 1), ("dr", 1.6), ("raar", 0.8)]
)
def test_two_planes_give_the_papers_iterates(kind, padding, algorithm, relaxation):
    noise, step, model = MODELS[kind]
    near, far = DISTANCES[:2]
    data = counts([near, far])
    wide, inside = (
        np.pad(data, [(0, 0), (padding,) * 2, (padding,) * 2]),
        np.pad(data[0] > -1, padding),
    )
    signal = np.maximum(data[0] - model.get("background", 0), 0)
    edge = (signal[[0, -1]].mean() + signal[:, [0, -1]].mean()) / 2
    start = np.sqrt(np.pad(signal, padding, constant_values=edge))

    def prox_a(x):
        return twin.prox(kind, x, wide[0], step, mask=inside, **model)

    def prox_b(x):
        there = twin.prox(kind, twin.propagate(x, far - near), wide[1], step, mask=inside, **model)
        return twin.propagate(there, near - far)

    iterates = list(two_planes(algorithm, prox_a, prox_b, start, relaxation))
    seen = []
    result = run(
        data,
        fresnel([near, far], padding),
        noise=noise,
        algorithm=algorithm,
        relaxation=relaxation,
        callback=lambda progress: seen.append(progress.field),
    )
    window = np.s_[padding : padding + 30, padding : padding + 41]
    assert_allclose(seen, [twin.propagate(x, -near)[window] for x in iterates], atol=1e-9)
    assert_allclose(result.at(near), iterates[-1][window], atol=1e-9)
    if kind == "gaussian":
        assert_allclose(result.cost, [chi2(x, data, [0, far - near], window) for x in iterates])


def product_space(proxes, start, relaxation=1.0):
    """Douglas-Rachford between the terms and their consensus, which is PPXA."""
    ys, x = [start] * len(proxes), start
    for _ in range(STEPS):
        ps = [prox(y) for prox, y in zip(proxes, ys, strict=True)]
        x = np.mean([2 * p - y for p, y in zip(ps, ys, strict=True)], axis=0)
        ys = [y + relaxation * (x - p) for p, y in zip(ps, ys, strict=True)]
    return x


def in_plane(z, prox):
    return lambda x: twin.propagate(prox(twin.propagate(x, z)), -z)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(("algorithm", "relaxation"), [("ppxa", 1), ("ppxa", 1.4), ("dr", 1)])
def test_three_planes_average_in_the_product_space(kind, algorithm, relaxation):
    noise, step, model = MODELS[kind]
    data, start = counts(DISTANCES), np.full(TRUTH.shape, 9.0)
    proxes = [
        in_plane(z, lambda x, d=d: twin.prox(kind, x, d, step, **model))
        for z, d in zip(DISTANCES, data, strict=True)
    ]
    truth = product_space(proxes, start, relaxation)
    options = {"algorithm": algorithm, "relaxation": relaxation, "start": start}
    result = run(data, fresnel(DISTANCES), noise=noise, **options)
    assert_allclose(result.field, truth, atol=1e-9)
    if kind == "gaussian":
        assert result.cost[-1] == pytest.approx(chi2(truth, data, DISTANCES))


def test_gerchberg_saxton_cycles_through_three_planes():
    data = counts(DISTANCES)
    x = twin.propagate(np.sqrt(data[0]), -DISTANCES[0])
    for _ in range(STEPS):
        for k in (1, 2, 0):
            x = in_plane(DISTANCES[k], lambda x, k=k: twin.prox("projection", x, data[k], 1))(x)
    result = run(data, fresnel(DISTANCES), noise=pp.Projection(), algorithm="gs")
    assert_allclose(result.field, x, atol=1e-9)


def test_wavelengths_add_on_binned_and_shifted_pixels():
    truth, wavelengths, shares = TRUTH[:, :40], (500e-9, 650e-9), np.array([0.25, 0.75])
    offsets = [(0, 0), (0.25, -0.5)]
    setup = pp.Setup(
        pp.Spectrum(wavelengths, shares), 2 * PIXEL, DISTANCES[:2], "fresnel", 0, 2, offsets=offsets
    )
    data, start = pp.simulate(truth, setup), np.full(truth.shape, 9.0)
    maps = [
        np.array(
            [
                twin.transfer(truth.shape, z, wavelength=w, shift=np.multiply(s, 2))
                for w in wavelengths
            ]
        )
        * np.sqrt(shares)[:, None, None]
        for z, s in zip(DISTANCES, offsets, strict=False)
    ]
    ys = [np.fft.ifft2(h * np.fft.fft2(start)) for h in maps]
    for _ in range(STEPS):
        ps = [
            twin.prox("poisson", y, d[None], ALPHA, (2, 2, 2))
            for y, d in zip(ys, data, strict=True)
        ]
        x = np.mean(
            [
                (h.conj() * np.fft.fft2(2 * p - y)).sum(0)
                for h, p, y in zip(maps, ps, ys, strict=True)
            ],
            0,
        )
        ys = [y + np.fft.ifft2(h * x) - p for h, p, y in zip(maps, ps, ys, strict=True)]
    result = run(data, setup, noise=pp.Poisson(), start=start)
    assert_allclose(result.field, np.fft.ifft2(x), atol=1e-9)
    with pytest.raises(ValueError, match="wavelength"):
        result.at(1e-3)


@pytest.mark.parametrize("algorithm", ["gs", "dr", "raar"])
def test_pupil_and_focal_plane(algorithm):
    data = abs(np.array([TRUTH, twin.far_field(TRUTH)])) ** 2

    def focal(x):
        return twin.from_far_field(twin.prox("poisson", twin.far_field(x), data[1], ALPHA))

    *_, truth = two_planes(
        algorithm, lambda x: twin.prox("poisson", x, data[0], ALPHA), focal, abs(TRUTH), 0.8
    )
    setup = pp.Setup(WAVELENGTH, PIXEL, [0, 1], "fraunhofer")
    result = run(data, setup, noise=pp.Poisson(), algorithm=algorithm, relaxation=0.8)
    assert_allclose(result.field, truth, atol=1e-9)
    assert_allclose(result.at(1), twin.far_field(truth), atol=1e-9)


class Fresnel:
    def __init__(self, z):
        self.z = z

    def forward(self, x):
        return twin.propagate(x, self.z)

    def adjoint(self, x):
        return twin.propagate(x, -self.z)


@pytest.mark.parametrize("algorithm", ["gs", "dr", "ppxa", "raar"])
def test_a_users_terms_and_propagators_equal_the_built_in_ones(algorithm):
    setup, data = fresnel(DISTANCES[:2]), counts(DISTANCES[:2])
    built_in = run(data, setup, noise=pp.Gaussian(20), algorithm=algorithm)
    own = replace(setup, propagator=[Fresnel(z) for z in setup.distances])
    mapped = run(data, own, noise=pp.Gaussian(20), algorithm=algorithm)
    assert_allclose(mapped.field, built_in.field, atol=1e-9)
    assert_allclose(mapped.cost, built_in.cost)
    assert_allclose(mapped.at(DISTANCES[1]), built_in.at(DISTANCES[1]), atol=1e-9)
    terms = [pp.Gaussian(20).bind(plane) for plane in data]
    assert_allclose(
        run(data, setup, noise=terms, algorithm=algorithm).field, built_in.field, atol=1e-9
    )


@pytest.mark.parametrize("algorithm", ["gs", "dr", "ppxa", "raar"])
def test_a_users_prior_equals_the_built_in_one(algorithm):
    class Bounded:
        def prox(self, x, tau):
            return x * np.minimum(1, 11 / abs(x))

    options = {
        "noise": pp.Poisson(),
        "algorithm": algorithm,
        "start": "measured",
        "relaxation": 0.9,
    }
    own, built_in = (
        run(counts(DISTANCES[:1]), fresnel(DISTANCES[:1], 3), **options | {"priors": [prior]})
        for prior in (Bounded(), pp.AmplitudeBounds(high=11))
    )
    assert_allclose(own.field, built_in.field, atol=1e-9)
    assert own.amplitude.max() == pytest.approx(11)


def test_priors_reach_the_minimum_of_their_stated_objective():
    from scipy.optimize import minimize

    random = np.random.default_rng(0)
    data = twin.noisy((1 + (random.random((1, 6, 5)) > 0.5)) ** 2, 0.1).astype(float)
    unit, frequency2 = np.sqrt(data.mean()), np.add.outer(*(np.fft.fftfreq(n) ** 2 for n in (6, 5)))

    def objective(flat):
        x = flat.reshape(6, 5) / unit
        down, across = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
        smoothness = 3 * frequency2 / 0.2**2 * abs(np.fft.fft2(x, norm="ortho")) ** 2 / 2
        misfit = ((x * unit) ** 2 - data[0]) ** 2 / 0.5**2
        return misfit.sum() + 2 * np.sqrt(down**2 + across**2 + 1e-12).sum() + smoothness.sum()

    priors = [pp.TotalVariation(2), pp.Smoothness(3, corner=0.2, order=1)]
    options = {
        "priors": priors,
        "object": "amplitude",
        "alpha": "auto",
        "iterations": 500,
        "start": "flat",
    }
    result = run(data, fresnel([0]), noise=pp.Gaussian(0.5), **options)
    best = minimize(objective, np.sqrt(data).ravel())
    assert objective(result.field.real) <= best.fun + 1e-4
    assert_allclose(result.field.ravel(), best.x, atol=0.01)


def test_a_run_that_is_taken_up_again_is_one_run():
    experiment = Experiment.of(fresnel(DISTANCES, 4), TRUTH.shape, dtype=complex)
    planes = prepare(counts(DISTANCES), experiment).planes
    priors = [pp.TotalVariation(0.5), pp.Smoothness(0.1, 0.1, 1)]
    problem, splitting = Problem(planes, Material(), priors), Splitting("ppxa", ALPHA, 1.3)
    four, eight = (Iterate(splitting, Stop(count), resumable=True) for count in (4, 8))
    half = run_steps(problem, [FlatStart(), four])
    halves = run_steps(problem, [four], start=half.as_start_for(planes))
    whole = run_steps(problem, [FlatStart(), eight])
    assert_allclose(halves.field, whole.field, atol=1e-12)
