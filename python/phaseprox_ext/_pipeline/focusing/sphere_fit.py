"""The distance of a sphere, from a fit of the concentric fringes around it.

A sphere is a lens. Its fringes seem to come from its focal spot, which misleads the rings of the
spectrum, and a short run does not find a phase of many radians. But a sphere has so few parameters
that all of them can be searched.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._base import Array, fast_length

_MOST_RADII = 200  # samples of the radial profile
_SAMPLES_A_FRINGE = 4  # of the finest fringes that stand out from the noise
_ROUND = 0.5  # the least part of the contrast near the centre that the profile must hold
_NODES = 48  # of the integral over the sphere's radius

# The coarse search. In units of the Fresnel zone, a hologram depends on only two numbers.
_FRESNEL_NUMBERS = np.geomspace(0.02, 4, 64)  # the squared radius over wavelength times distance
_PHASES = np.sinh(np.linspace(-3.3, 3.3, 50)) * 1.2  # through the middle, up to 16 rad
_ZONE_RADII = np.linspace(0, 8, 321)
_DISTANCE_STEP = 0.025
_STARTS, _START_GAP = 6, 0.05  # The best distances are refined, which lie this far apart.
_RIVAL_GAP = 0.04  # of the distance. A fit that is further off is another answer.

# What a fit must meet to be believed.
_MOST_LEFT = 0.15  # of the profile's variance
_MOST_BLUR = 0.2  # of the radius. An object with softer edges is no sphere.
_MOST_RADIUS = 0.3  # of the distance, up to which Fresnel's integral holds
_CLEAR_RATIO = 1.35  # of what a fit at another distance leaves, to what the best leaves


class Sphere(NamedTuple):
    distance: float  # in pixels
    lead: float  # over the best fit at another distance. From 1 up it is clear.


def fitted_sphere(image: Array, wavelength: float, band: float) -> Sphere | None:
    """Fit a sphere to the roundest fringes of a hologram, if there are any.

    The wavelength is in pixels, and `band` is the signal's highest frequency in cycles a pixel.
    """
    step = max(1.0, 1 / (_SAMPLES_A_FRINGE * band))
    profile = _Profile(image, _centre_of_fringes(image, step), step)
    if profile.roundness < _ROUND:
        return None
    starts = _coarse_search(profile, wavelength)
    fits = sorted((_refined(profile, wavelength, start) for start in starts), key=lambda f: f[0])
    least, best = fits[0]
    distance, radius, blur = np.exp(best[0]), np.exp(best[1]), np.sqrt(2 * best[-1])
    is_smooth_bump = blur > max(_MOST_BLUR * radius, step)
    if least > _MOST_LEFT or is_smooth_bump or radius > _MOST_RADIUS * distance:
        return None
    rivals = [left for left, other in fits if abs(other[0] - best[0]) > _RIVAL_GAP]
    for way in (-1, 1):
        moved = best + np.eye(len(best))[0] * way * 2 * _RIVAL_GAP
        rivals.append(_refined(profile, wavelength, moved, keeps_distance=True)[0])
    return Sphere(float(distance), float(np.log(min(rivals) / least) / np.log(_CLEAR_RATIO)))


def _centre_of_fringes(image: Array, step: float) -> Array:
    """Return the row and the column at which most of the image's gradients point."""
    from scipy import fft, ndimage  # slow to load

    down, across = np.gradient(ndimage.gaussian_filter(image, step))
    shape = [fast_length(n + min(n, round(_MOST_RADII * step))) for n in image.shape]
    y, x = np.ix_(*(np.fft.fftfreq(n, 1 / n).astype(np.float32) for n in shape))
    # Squaring makes the two flanks of a fringe vote alike.
    kernel = (x - 1j * y) ** 2 / (x**2 + y**2 + step**2) ** 1.5
    spectrum = fft.fft2((across + 1j * down) ** 2, shape) * fft.fft2(kernel)
    votes = fft.ifft2(spectrum).real[: image.shape[0], : image.shape[1]]
    inner = votes[1:-1, 1:-1]
    row, column = centre = 1 + np.array(np.unravel_index(inner.argmax(), inner.shape))
    # A parabola along each axis places the peak between the pixels.
    crossing = [votes[row - 1 : row + 2, column], votes[row, column - 1 : column + 2]]
    before, peak, after = np.transpose(crossing)
    shift = (after - before) / (2 * (2 * peak - before - after) + 1e-30)
    return np.asarray(centre + np.clip(shift, -1, 1))


class _Profile:
    """The mean contrast on circles around a centre, with the weights of a fit to all pixels."""

    def __init__(self, image: Array, centre: Array, step: float) -> None:
        radius = np.hypot(
            *np.ix_(*(np.arange(n) - c for n, c in zip(image.shape, centre, strict=True)))
        )
        inside = radius < min(_MOST_RADII * step, 0.6 * max(image.shape))
        radius, contrast = radius[inside], image[inside] / image[inside].mean() - 1
        circle = (radius / step).astype(int)
        sums = np.array(
            [np.bincount(circle, each) for each in (None, radius, contrast, contrast**2)]
        )
        count, radii, total, energy = sums[:, sums[0] > 0]
        self.radii, self.contrast = radii / count, total / count
        self.weights = np.sqrt(count / count.sum())
        round_energy = np.cumsum(total**2 / count)
        near = np.searchsorted(round_energy, round_energy[-1] / 2)
        self.roundness = float(round_energy[near] / (energy[: near + 1].sum() + 1e-30))


def _scattered(
    radii: Array, wavelength: float, distance: float, size: float, phases: Array
) -> Array:
    """Return the wave that a thin sphere scatters to these radii, for each complex phase.

    Fresnel's integral is taken about the line to each point, so it holds at wide angles.
    """
    from scipy.special import j0  # slow to load

    thickness, weights = _quadrature()
    inner = size * np.sqrt(1 - thickness**2)
    slant = np.hypot(radii, distance)[:, None]
    k, cosine = 2 * np.pi / wavelength, distance / slant
    path = radii[:, None] ** 2 / (slant + distance) + inner**2 * (1 + cosine**2) / (4 * slant)
    kernel = (
        -1j * k * cosine / slant * np.exp(1j * k * path) * j0(k * inner * radii[:, None] / slant)
    )
    return np.asarray(
        (size**2 * weights * np.expm1(1j * np.multiply.outer(phases, thickness))) @ kernel.T
    )


@functools.cache
def _quadrature() -> tuple[Array, Array]:
    """Return a unit sphere's half thicknesses t, and the weights of r dr = t dt."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, (nodes + 1) * weights / 4


@functools.cache
def _table() -> Array:
    """Return the paraxial contrast for each Fresnel number and phase, at the `_ZONE_RADII`."""
    waves = [
        _scattered(_ZONE_RADII, 1e-3, 1e3, number**0.5, _PHASES) for number in _FRESNEL_NUMBERS
    ]
    return np.asarray(np.abs(1 + np.concatenate(waves)) ** 2 - 1, np.float32)


def _coarse_search(profile: _Profile, wavelength: float) -> list[Array]:
    """Compare the profile with the whole table at each distance, and return the best as starts."""
    radii, table = profile.radii, _table()
    zones = np.exp(np.arange(np.log(2 * radii[1]), np.log(radii[-1]), _DISTANCE_STEP / 2))
    distances = zones**2 / wavelength
    # A point has the same path difference as a paraxial one at this radius, in zones.
    scaled = np.sqrt(2 * (np.hypot(radii, distances[:, None]) - distances[:, None]) / wavelength)
    nearest = np.rint(scaled / _ZONE_RADII[1]).astype(int)
    size = len(_ZONE_RADII)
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
        starts.append(
            np.array([np.log(distances[k]), np.log(radius), _PHASES[phase], 0.01, 0.9, 0.3])
        )
        best[np.abs(np.log(distances / distances[k])) < _START_GAP] = -np.inf
    return starts


def _refined(
    profile: _Profile, wavelength: float, start: Array, *, keeps_distance: bool = False
) -> tuple[float, Array]:
    """Fit by least squares. Return the unexplained part of the variance, and the parameters."""
    from scipy.optimize import least_squares  # slow to load

    radii, weights, fixed = profile.radii, profile.weights, int(keeps_distance)
    measured = weights * profile.contrast

    def residual(free: Array) -> Array:
        log_distance, log_radius, phase, absorption, share, blur = *start[:fixed], *free
        distance = np.exp(log_distance)
        wave = _scattered(radii, wavelength, distance, np.exp(log_radius), phase + 1j * absorption)
        frequency = radii / (wavelength * np.hypot(radii, distance))
        wave *= share * np.exp(-blur * (2 * np.pi * frequency) ** 2)
        left = weights * (np.abs(1 + wave) ** 2 - 1) - measured
        return np.asarray(left - weights * (weights @ left)) / np.linalg.norm(measured)

    low = np.array([start[0] - 0.5, start[1] - 1, -40, 0, 0.5, 0])
    high = np.array([start[0] + 0.5, start[1] + 1, 40, 5, 1.2, 100])
    fit = least_squares(
        residual,
        start[fixed:],
        bounds=(low[fixed:], high[fixed:]),
        x_scale="jac",
        ftol=1e-3,
        max_nfev=25,
    )
    return 2 * float(fit.cost), np.append(start[:fixed], fit.x)
