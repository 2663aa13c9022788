import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from phaseprox_ext._heuristics.minimise import minimise


@pytest.mark.parametrize(("high", "least"), [(3, (1, 1)), (0.5, (0.5, 0.25))])
def test_the_minimum_of_a_curved_valley_inside_and_on_a_bound(high, least):
    found = minimise(
        lambda x: (rosen(x), rosen_der(x)),
        np.array([-1.2, 1.0]),
        np.full(2, -3.0),
        np.array([high, 3.0]),
    )
    assert_allclose(found, least, atol=2e-3)


def test_a_parameter_without_effect_stays():
    found = minimise(
        lambda x: ((x[0] - 2) ** 2, np.array([2 * x[0] - 4, 0])),
        np.array([0.0, 1]),
        np.full(2, -9),
        np.full(2, 9),
    )
    assert_allclose(found, (2, 1), atol=1e-4)
