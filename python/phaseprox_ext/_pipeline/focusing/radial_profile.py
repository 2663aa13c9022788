"""The concentric fringes around the roundest object of a hologram."""

from dataclasses import dataclass

import numpy as np

from ..._base import Array, fast_length

_LEAST_RADII, _MOST_RADII = 48, 200  # samples of a profile, as far as the image allows
_SAMPLES_A_FRINGE = 4  # of the finest fringes that stand out from the noise
_REACH = 0.6  # of the image's longer side. Wider circles hold only its corners.


@dataclass(frozen=True)
class RadialProfile:
    """The mean contrast on circles around a centre. Lengths are in pixels."""

    step: float
    radii: Array
    contrast: Array
    weights: Array  # with which a fit to the profile is one to all pixels; their squares add to 1
    roundness: float  # the part of the contrast near the centre that the profile holds
    energy: float  # the sum of its squares over all pixels


def radial_profile(image: Array, measured: Array, band: float) -> RadialProfile:
    """Find the centre, and average around it. `band` is the signal's highest frequency."""
    reach = _REACH * max(image.shape)
    step = max(1.0, min(1 / (_SAMPLES_A_FRINGE * band), reach / _LEAST_RADII))
    row, column = _centre_of_fringes(image, step)
    y, x = np.ogrid[: image.shape[0], : image.shape[1]]
    radius = np.hypot(y - row, x - column)
    inside = measured & (radius < min(_MOST_RADII * step, reach))
    inside[round(row), round(column)] |= not inside.any()  # so that a profile is never empty
    radius, contrast = radius[inside], image[inside] / image[inside].mean() - 1

    circle = (radius / step).astype(int)
    sums = np.array([np.bincount(circle, v) for v in (None, radius, contrast, contrast**2)])
    count, radii, total, squares = sums[:, sums[0] > 0]
    energy = np.cumsum(total**2 / count)
    near = np.searchsorted(energy, energy[-1] / 2)
    roundness = float(energy[near] / (squares[: near + 1].sum() + 1e-30))
    weights = np.sqrt(count / count.sum())
    return RadialProfile(step, radii / count, total / count, weights, roundness, float(energy[-1]))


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
