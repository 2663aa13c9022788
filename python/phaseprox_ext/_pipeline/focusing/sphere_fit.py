"""The distance of a sphere, from a fit of the concentric fringes around it.

A sphere is a lens. Its fringes seem to come from its focal spot, which misleads the rings of the
spectrum, and a short run does not find a phase of many radians. But a sphere has so few parameters
that all of them can be searched.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._base import Array
from .radial_profile import RadialProfile

_NODES = 48  # of the integral over the sphere's radius

# The coarse search. In units of the Fresnel zone, a hologram depends on only two numbers.
_FRESNEL_NUMBERS = np.geomspace(0.02, 4, 64)  # the squared radius over wavelength times distance
_PHASES = np.sinh(np.linspace(-3.3, 3.3, 50)) * 1.2  # through the middle, up to 16 rad
_ZONE_RADII = np.linspace(0, 8, 321)
_STARTS = 6  # So many of the best distances are refined.
# These lengths are parts of the distance.
_DISTANCE_STEP, _START_GAP = 0.025, 0.05
_RIVAL_GAP = 0.04  # A fit that is further off is another answer.

# What a fit must meet to be believed.
_LEAST_SAMPLES = 24  # of the profile, or the parameters would fit anything
_LEAST_ROUNDNESS = 0.5
_MOST_LEFT = 0.15  # of the profile's variance
_MOST_BLUR = 0.2  # of the radius. An object with softer edges is no sphere.
_MOST_RADIUS = 0.3  # of the distance, up to which Fresnel's integral holds
_CLEAR_RATIO = 1.35  # of what a fit at another distance leaves, to what the best leaves


class _Sphere(NamedTuple):
    """The parameters of a fit. Lengths are in pixels."""

    log_distance: float
    log_radius: float
    phase: float  # through the middle
    absorption: float = 0.01  # there, in nepers
    share: float = 0.9  # of the scattered wave that interferes, since no light is fully coherent
    blur: float = 0.5  # the variance of the instrument's Gaussian blur


def sphere_distance(profile: RadialProfile, wavelength: float) -> tuple[float, float] | None:
    """Return a sphere's distance and the lead over other distances, or None if no sphere fits.

    Lengths are in pixels. A lead of 1 is clear.
    """
    if profile.roundness < _LEAST_ROUNDNESS or len(profile.radii) < _LEAST_SAMPLES:
        return None
    fits = [_refined(profile, wavelength, start) for start in _coarse_search(profile, wavelength)]
    least, best = min(fits)
    distance, radius = math.exp(best.log_distance), math.exp(best.log_radius)
    is_smooth_bump = math.sqrt(best.blur) > max(_MOST_BLUR * radius, profile.step)
    if least > _MOST_LEFT or is_smooth_bump or radius > _MOST_RADIUS * distance:
        return None
    for way in (-1, 1):
        moved = best._replace(log_distance=best.log_distance + way * 2 * _RIVAL_GAP)
        fits.append(_refined(profile, wavelength, moved, keeps_distance=True))
    rival = min(
        left for left, fit in fits if abs(fit.log_distance - best.log_distance) > _RIVAL_GAP
    )
    return distance, math.log(rival / least) / math.log(_CLEAR_RATIO)


def _scattered(
    radii: Array, wavelength: float, distance: float, radius: float, phases: Array | complex
) -> Array:
    """Return the wave that a thin sphere scatters to these radii, for each complex phase.

    Fresnel's integral is taken about the line to each point, so it holds at wide angles.
    """
    from scipy.special import j0  # slow to load

    thickness, weights = _quadrature()
    inner, outer = radius * np.sqrt(1 - thickness**2), radii[:, None]
    k, slant = 2 * np.pi / wavelength, np.hypot(outer, distance)
    cosine = distance / slant
    path = outer**2 / (slant + distance) + inner**2 * (1 + cosine**2) / (4 * slant)
    kernel = -1j * k * cosine / slant * np.exp(1j * k * path) * j0(k * inner * outer / slant)
    disturbance = np.expm1(1j * np.multiply.outer(phases, thickness))
    return np.asarray(radius**2 * (weights * disturbance) @ kernel.T)


@functools.cache
def _quadrature() -> tuple[Array, Array]:
    """Return a unit sphere's half thicknesses t, and the weights of r dr = t dt."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, (nodes + 1) * weights / 4


@functools.cache
def _table() -> Array:
    """Return the contrast at the `_ZONE_RADII`, with a row for each Fresnel number and phase."""
    far = 1e3  # zones, at which all light is paraxial
    waves = [_scattered(_ZONE_RADII, 1 / far, far, n**0.5, _PHASES) for n in _FRESNEL_NUMBERS]
    return np.asarray(np.abs(1 + np.concatenate(waves)) ** 2 - 1, np.float32)


def _coarse_search(profile: RadialProfile, wavelength: float) -> list[_Sphere]:
    """Compare the profile with the whole table at each distance, and return the best as starts."""
    radii, table, size = profile.radii, _table(), len(_ZONE_RADII)
    zones = np.exp(np.arange(np.log(3 * profile.step), np.log(radii[-1]), _DISTANCE_STEP / 2))
    distances = zones**2 / wavelength
    # Each circle goes to the table's radius that has the same difference of paths.
    paths = np.hypot(radii, distances[:, None]) - distances[:, None]
    nearest = np.rint(np.sqrt(2 * paths / wavelength) / _ZONE_RADII[1]).clip(0, size).astype(int)
    products, weights = (
        np.array([np.bincount(row, each, size)[:size] for row in nearest], np.float32)
        for each in (profile.weights**2 * profile.contrast, profile.weights**2)
    )
    overlap, norm = products @ table.T, weights @ table.T**2 + 1e-30
    share = np.clip(overlap / norm, 0.5, 1.1)
    explained = share * (2 * overlap - share * norm)

    best, starts = explained.max(1), []
    for _ in range(_STARTS):
        k = best.argmax()
        number, phase = divmod(explained[k].argmax(), len(_PHASES))
        radius = zones[k] * _FRESNEL_NUMBERS[number] ** 0.5
        starts.append(_Sphere(math.log(distances[k]), math.log(radius), _PHASES[phase]))
        best[np.abs(np.log(distances / distances[k])) < _START_GAP] = -np.inf
    return starts


def _refined(
    profile: RadialProfile, wavelength: float, start: _Sphere, *, keeps_distance: bool = False
) -> tuple[float, _Sphere]:
    """Fit by least squares. Return the unexplained part of the variance, and the sphere."""
    from scipy.optimize import least_squares  # slow to load

    radii, weights, fixed = profile.radii, profile.weights, int(keeps_distance)
    measured = weights * profile.contrast

    def residual(free: Array) -> Array:
        sphere = _Sphere(*start[:fixed], *free)
        distance, radius = math.exp(sphere.log_distance), math.exp(sphere.log_radius)
        phase = sphere.phase + 1j * sphere.absorption
        frequency = radii / (wavelength * np.hypot(radii, distance))
        seen = sphere.share * np.exp(-2 * sphere.blur * (np.pi * frequency) ** 2)
        wave = 1 + seen * _scattered(radii, wavelength, distance, radius, phase)
        left = weights * (np.abs(wave) ** 2 - 1) - measured
        # The level of the light is not known.
        return np.asarray((left - weights * (weights @ left)) / np.linalg.norm(measured))

    low = _Sphere(start.log_distance - 0.5, start.log_radius - 1, -40, 0, 0.5, 0)
    high = _Sphere(start.log_distance + 0.5, start.log_radius + 1, 40, 5, 1.2, 200)
    bounds = low[fixed:], high[fixed:]
    fit = least_squares(
        residual, start[fixed:], bounds=bounds, x_scale="jac", ftol=1e-3, max_nfev=25
    )
    return 2 * float(fit.cost), _Sphere(*start[:fixed], *fit.x)
