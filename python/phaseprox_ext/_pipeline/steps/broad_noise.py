"""Lets total variation remove the broad noise from the phase of one material.

Near contact, most of the error of a filter lies in broad clouds of noise. An iteration wears them
down very slowly, so dozens would be needed. But at those frequencies Paganin's linear model holds,
and few pixels carry them. So one long proximal step on a binned image does their work:

    minimise  weight TV(phase + change) + linear misfit(change) + |change|^2 / (2 time).

ADMM solves this in a few steps, since each one inverts both quadratic terms by a cosine transform.
"""

import math
from dataclasses import replace

import numpy as np

from ..._base import Array, blend, polar
from ...direct import LinearStart
from ...optics import (
    Grid,
    RealTransforms,
    block_mean,
    divergence,
    interpolated,
    laplacian_eigenvalues,
)
from ...terms import TotalVariation
from .recipe import Recipe
from .wave import Wave

_CHI = 0.1  # radians at the binned image's Nyquist frequency. The iterations are quick beyond.
_LEAST_SIDE = 16  # of the binned image
_STEPS, _RELAXATION = 4, 1.7  # of ADMM
_PENALTY = 7.0  # of ADMM, over the curvature at the frequency 0. From 3 to 25 it hardly matters.


def without_broad_noise(wave: Wave, recipe: Recipe) -> Wave:
    """Take the step, if the recipe's start asks for it."""
    planes, spectrum, absorption = wave.planes, recipe.start.guess, recipe.material.absorption
    iterations = spectrum.denoising if isinstance(spectrum, LinearStart) else 0
    weight = sum(float(p.weight) for p in recipe.priors if isinstance(p, TotalVariation))
    if not (iterations and weight and absorption) or wave.phase is None:
        return wave
    grid, threads, chi_over_f2 = planes.grid, planes.threads, np.pi * planes.inverse_fresnel_numbers
    factor = round(math.sqrt(np.abs(chi_over_f2).max() / (4 * _CHI)))
    factor = max(1, min(factor, min(grid.view) // _LEAST_SIDE))

    # A plane's contrast is 2 (absorption + chi) times the phase, and chi is proportional to the
    # eigenvalue s of minus the Laplacian. So the misfit's curvature is a polynomial in s.
    slopes = chi_over_f2 / (2 * np.pi * factor) ** 2
    by_powers = len(planes) * absorption**2, 2 * absorption * slopes.sum(), np.sum(slopes**2)
    curvature = planes.curvature * factor**2 * np.array(by_powers)
    # PPXA averages its terms, so that each one moves the field by a part of its step.
    splitting, side = recipe.splitting, factor * planes.binning
    time = iterations * splitting.relaxation * splitting.alpha / planes.unit**2 / (len(planes) + 1)
    curvature[0] += side**2 / time

    phase = block_mean(wave.phase[grid.window], factor, threads).astype(np.float32, copy=False)
    change = _denoising_change(phase, weight * side, curvature, planes.propagation.transforms)
    small = Grid(change.shape, change.shape, grid.pixel_size * factor)
    step = interpolated(change.astype(wave.phase.dtype), small, grid, threads)
    field = polar(step, absorption=absorption, times=wave.field, threads=threads)
    return replace(wave, field=field, phase=blend(step, 1, wave.phase, out=step, threads=threads))


def _denoising_change(
    phase: Array, weight: float, curvature: Array, transforms: RealTransforms
) -> Array:
    """Minimise weight TV(phase + change) plus the quadratic form of the change."""
    penalty = _PENALTY * curvature[0]
    threshold = np.float32(weight / penalty)
    eigenvalues = laplacian_eigenvalues(phase.shape)
    with_penalty = curvature[0], curvature[1] + penalty, curvature[2]

    change, given = transforms.canvas(phase.shape), _gradient(phase)
    gradient, shrunk, dual = given, given, np.zeros_like(given)
    for _ in range(_STEPS):
        total = dual + shrunk + _RELAXATION * (gradient - shrunk)
        dual = total * (threshold / np.maximum(np.sqrt(total[0] ** 2 + total[1] ** 2), threshold))
        shrunk = total - dual
        down, across = given + dual - shrunk
        change[...] = divergence(down[:-1], across[:, :-1])
        transforms.filter(change, eigenvalues, (penalty, 0), with_penalty)
        gradient = given + _gradient(change)
    return change


def _gradient(image: Array) -> Array:
    """Return the differences downwards and to the right, which are 0 at the far edges."""
    differences = np.zeros((2, *image.shape), image.dtype)
    np.subtract(image[1:], image[:-1], out=differences[0, :-1])
    np.subtract(image[:, 1:], image[:, :-1], out=differences[1, :, :-1])
    return differences
