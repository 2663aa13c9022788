"""Lets total variation remove the broad noise from the phase of one material.

Near contact, most of the error of a filter is noise of low frequencies. An iteration wears them
down very slowly, so dozens would be needed. But at those frequencies Paganin's linear model holds,
and few pixels carry them. So one long proximal step on a binned image does their work:

    minimise  weight TV(phase + change) + linear misfit(change) + |change|^2 / (2 time).

Douglas-Rachford splitting on the gradient, which is ADMM, solves this in a few steps, since each
one inverts both quadratic terms by a cosine transform.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._base import Array, blend, polar
from ...optics import (
    Grid,
    RealTransforms,
    block_mean,
    divergence,
    interpolated,
    laplacian_eigenvalues,
)
from ...solvers import douglas_rachford_iterates
from ..problem import Problem
from .iterating import Splitting
from .step import State, Step

_CHI = 0.1  # radians at the binned image's Nyquist frequency. The iterations are quick beyond.
_LEAST_SIDE = 16  # of the binned image
_STEPS, _RELAXATION = 4, 1.7  # of ADMM
_PENALTY = 7.0  # of ADMM, over the curvature at the frequency 0. From 3 to 25 it hardly matters.


@dataclass(frozen=True)
class RemoveBroadNoise(Step):
    weight: float  # of the total variation
    iterations: float  # of this splitting, that the step stands for
    splitting: Splitting

    def apply(self, problem: Problem, state: State) -> None:
        wave, absorption = state.wave, problem.material.absorption
        planes, grid, threads = wave.planes, wave.planes.grid, wave.planes.threads
        chi_over_f2 = np.pi * planes.inverse_fresnel_numbers
        factor = round(math.sqrt(np.abs(chi_over_f2).max() / (4 * _CHI)))
        factor = max(1, min(factor, min(grid.view) // _LEAST_SIDE))

        # A plane's contrast is 2 (absorption + chi) times the phase, and chi is proportional to the
        # eigenvalue s of minus the Laplacian. So the misfit's curvature is a polynomial in s.
        slopes = chi_over_f2 / (2 * np.pi * factor) ** 2
        by_powers = len(planes) * absorption**2, 2 * absorption * slopes.sum(), np.sum(slopes**2)
        curvature = planes.curvature * factor**2 * np.array(by_powers)
        # PPXA averages its terms, so that each one moves the field by a part of its step.
        alpha, side = self.splitting.alpha / planes.unit**2, factor * planes.binning
        time = self.iterations * self.splitting.relaxation * alpha / (len(planes) + 1)
        curvature[0] += side**2 / time

        phase = block_mean(wave.phase_in_window, factor, threads).astype(np.float32, copy=False)
        transforms = planes.propagation.transforms
        change = _denoising_change(phase, self.weight * side, curvature, transforms)
        small = Grid(change.shape, change.shape, grid.pixel_size * factor)
        step = interpolated(change.astype(planes.propagation.real), small, grid, threads)
        field = polar(step, absorption=absorption, times=wave.field, threads=threads)
        phase = blend(step, 1, wave.phase, out=step, threads=threads)
        state.wave = replace(wave, field=field, phase=phase)

    def __str__(self) -> str:
        return f"Remove broad noise by total variation, as {self.iterations:g} iterations would"


def _denoising_change(
    phase: Array, weight: float, curvature: Array, transforms: RealTransforms
) -> Array:
    """Minimise weight TV(phase + change) plus the quadratic form of the change."""
    penalty = _PENALTY * curvature[0]
    threshold = np.float32(weight / penalty)
    eigenvalues = laplacian_eigenvalues(phase.shape)
    with_penalty = curvature[0], curvature[1] + penalty, curvature[2]

    change, given = transforms.canvas(phase.shape), _gradient(phase)

    def shrunk(gradient: Array) -> Array:
        length = np.sqrt(gradient[0] ** 2 + gradient[1] ** 2)
        return np.asarray(gradient * (1 - threshold / np.maximum(length, threshold)))

    def nearest_gradient(aim: Array) -> Array:
        """Find the change whose total gradient best meets the `aim`, for the quadratic form."""
        down, across = given - aim
        change[...] = divergence(down[:-1], across[:, :-1])
        transforms.filter(change, eigenvalues, (penalty, 0), with_penalty)
        return np.asarray(given + _gradient(change))

    iterates = douglas_rachford_iterates(shrunk, nearest_gradient, given, _RELAXATION)
    for _ in range(_STEPS):
        next(iterates)
    return change


def _gradient(image: Array) -> Array:
    """Return the differences downwards and to the right, which are 0 at the far edges."""
    differences = np.zeros((2, *image.shape), image.dtype)
    np.subtract(image[1:], image[:-1], out=differences[0, :-1])
    np.subtract(image[:, 1:], image[:, :-1], out=differences[1, :, :-1])
    return differences
