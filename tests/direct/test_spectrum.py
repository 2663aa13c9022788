from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from phaseprox_ext import LinearStart
from phaseprox_ext.direct._power_spectrum import Responses
from phaseprox_ext.direct._spectrum_fit import Evidence

SPECTRUM = LinearStart(3, 0.5, corner=0.1, order=1.7, floor=0.8, drift=0.2, uneven=40)


@pytest.mark.parametrize("planes", [1, 2, 5])
def test_the_evidence_is_a_gaussian_likelihood_with_its_slope(planes):
    random = np.random.default_rng(planes)
    s, c, real, imaginary = random.normal(size=(4, 30, planes))
    d, shares, frequency2 = real + 1j * imaginary, random.random(30), random.random(30) / 9
    ss, sc, cc, sd, cd = ((a * b).sum(1) for a, b in ((s, s), (s, c), (c, c), (s, d), (c, d)))
    responses = Responses(planes, 2.0, 8, frequency2, ss, sc, cc, chi=0 * ss)
    evidence = Evidence(responses, sd, cd, (abs(d) ** 2).sum(1), shares)

    def by_matrices(x):
        total = 0
        for k, f2 in enumerate(frequency2):
            shape = (1 + f2 / x.corner**2) ** -x.order
            noise = x.floor + 2 * (x.drift * shape + x.uneven / (1 + 64 * f2) ** 3)
            phase = x.phase * shape
            signal = phase * np.outer(s[k], s[k]) + x.amplitude * shape * np.outer(c[k], c[k])
            covariance = signal + noise * np.eye(planes)
            misfit = np.vdot(d[k], np.linalg.solve(covariance, d[k])).real
            total += shares[k] * (np.linalg.slogdet(covariance)[1] + misfit)
        return total

    value, slope = evidence.cost(SPECTRUM)
    nudged = [
        replace(SPECTRUM, **{n: v * (1 + 1e-7)})
        for n, v in vars(SPECTRUM).items()
        if v and n != "method"
    ]
    assert_allclose(value, by_matrices(SPECTRUM))
    assert_allclose(slope, [(by_matrices(x) - value) / 1e-7 for x in nudged], atol=1e-4)
