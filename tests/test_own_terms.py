"""Mistakes that are easily made with one's own terms, propagators and callbacks."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import phaseprox_ext as pp
import twin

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
