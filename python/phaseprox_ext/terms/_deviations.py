"""The three forms of likelihood that the kernels know. Every noise model is one of them."""

import functools
from dataclasses import dataclass

import numpy as np

from .._base import Array
from ._likelihood import Likelihood

_SAMPLES = 30000  # pixels, from which a mean follows to a part in a thousand


class GaussianLikelihood(Likelihood):
    """The misfit is chi-squared."""

    root, degree = "gaussian", 2

    def deviation(self, reading: Array) -> Array:
        return np.asarray((reading + self.background - self.data) ** 2)

    def slope(self, reading: Array) -> Array:
        return np.asarray(2 * (reading + self.background - self.data))

    def unit_curvature(self, intensity: float) -> float:
        return 8 * intensity


class PoissonLikelihood(Likelihood):
    """The misfit is the deviance, which is twice f."""

    root, degree, share, counts = "poisson", 1, 0.5, True

    def deviation(self, reading: Array) -> Array:
        data, mean = self.data, reading + self.background
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(2 * (mean - data - np.where(data > 0, data * np.log(mean / data), 0)))

    def slope(self, reading: Array) -> Array:
        mean = reading + self.background
        return np.asarray(2 - 2 * self.data / np.where(mean > 0, mean, np.inf))

    def unit_curvature(self, intensity: float) -> float:
        return 4 * intensity / (intensity + self.mean_background)

    @functools.cached_property
    def expected_misfit(self) -> float:
        step = self.data.size // _SAMPLES | 1  # odd, so that it meets every column
        sample = self.select(lambda image: image.reshape(1, -1)[:, ::step])
        sample = sample if sample.count else self
        counts = sample.data * (sample.weight * sample.factor)
        return sample.mean(np.interp(counts, *_deviance_by_count(), right=1))


@dataclass(frozen=True)
class ProjectionDistance(Likelihood):
    """The misfit is the squared distance to the measured modulus. It is only reported."""

    beta: float = 1.0
    root, degree, statistical = "projection", 1, False

    def deviation(self, reading: Array) -> Array:
        measured = np.maximum(self.data - self.background, 0)
        return np.asarray((np.sqrt(reading) - np.sqrt(measured)) ** 2)

    def slope(self, reading: Array) -> Array:
        measured = np.maximum(self.data - self.background, 0)
        return np.asarray(1 - np.sqrt(measured / np.where(reading > 0, reading, np.inf)))

    def unit_curvature(self, intensity: float) -> float:
        return 2.0

    def step(self, alpha: object) -> float:
        return self.beta


@functools.cache
def _deviance_by_count() -> tuple[Array, Array]:
    """Tabulate an unbiased estimate of a pixel's expected deviance, from its count.

    At low counts the expected deviance is not 1, and depends on the unknown mean. So each count k
    contributes g(k), with g fitted so that its expectation is that of the deviance.
    """
    counts = np.arange(120)
    means = np.geomspace(0.03, 50, 200)[:, None]
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    chances = np.exp(counts * np.log(means) - means - log_factorials)
    deviances = 2 * (means - counts + counts * np.log(np.maximum(counts, 1) / means))
    excess = (chances * deviances).sum(axis=1) - 1
    ridge = 1e-5 * np.eye(counts.size)
    return counts, 1 + np.linalg.solve(chances.T @ chances + ridge, chances.T @ excess)
