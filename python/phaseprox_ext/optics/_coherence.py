"""What the objective, the condenser and the scintillator take from a coherent image."""

import math
from collections import defaultdict

import numpy as np

from .._base import Array, fast_length
from ._geometry import Geometry, lines
from ._grid import Grid
from ._real_transforms import RealTransforms

_MOST_RINGS = 7  # of directions, about 130 in all
_FINEST_DETAIL = 0.35  # cycles a pixel, up to which the sum over directions must be right


def blur_of(setup: Geometry, plane: int) -> float:
    """Return a plane's blur in metres, which is 0 while it is still to be measured."""
    if setup.blur is None or isinstance(setup.blur, str):
        return 0.0
    return setup.blur if isinstance(setup.blur, float) else setup.blur[plane]


def is_blurred(setup: Geometry) -> bool:
    return bool(setup.psf) or any(blur_of(setup, plane) for plane in range(len(setup.distances)))


def coherent(setup: Geometry) -> bool:
    """Tell whether each intensity is that of the object's wave within one band limit."""
    several_pupils = setup.numerical_aperture and not isinstance(setup.wavelength, float)
    return not (is_blurred(setup) or setup.condenser_aperture or several_pupils)


def cutoff(setup: Geometry, aperture: float | None, wavelength: float) -> float:
    """Return the frequency at the rim of an aperture, for a wavelength in the medium."""
    return math.inf if aperture is None else aperture / (wavelength * setup.refractive_index)


def condenser_directions(
    setup: Geometry, grid: Grid, wavelength: float
) -> dict[tuple[int, int], float]:
    """Sample the condenser's disc by Gauss's quadrature, with the rings that the planes need.

    Returns the share of each plane wave, by its number of cycles down and across the grid.
    """
    if not setup.condenser_aperture:
        return {(0, 0): 1.0}
    rim = cutoff(setup, setup.condenser_aperture, wavelength)
    objective = cutoff(setup, setup.numerical_aperture, wavelength)
    finest = min(objective, _FINEST_DETAIL / grid.pixel_size)
    # The phase by which the steepest direction shifts the finest fringes in the farthest plane.
    radians = 2 * math.pi * rim * wavelength * max(map(abs, setup.distances)) * finest
    nodes, weights = np.polynomial.legendre.leggauss(min(2 + int(radians / 4), _MOST_RINGS))
    radii = np.sqrt(nodes / 2 + 0.5)
    shares: dict[tuple[int, int], float] = defaultdict(float)
    for ring, (radius, weight) in enumerate(zip(radii, weights, strict=True)):
        count = 2 * math.ceil(2 + radius * min(radians, 4 * _MOST_RINGS) / 2)
        for angle in 2 * np.pi * (np.arange(count) + ring / 2 + 0.25) / count:
            per_pixel = radius * rim * grid.pixel_size * np.array([np.sin(angle), np.cos(angle)])
            down, across = (round(n) for n in per_pixel * grid.shape)
            shares[down, across] += float(weight) / (2 * count)
    return shares


def visibility(setup: Geometry, plane: int, frequency2: Array) -> Array:
    """Return the part of a weak object's contrast that a plane keeps, by squared cycles a metre."""
    frequency = np.sqrt(frequency2)
    wavelength = lines(setup, plane)[0][0]
    detector = np.exp(-2 * (np.pi * blur_of(setup, plane)) ** 2 * frequency2)
    if setup.psf:
        detector = detector * setup.psf.radial_transfer(frequency * _pixel_of(setup, plane))
    room = cutoff(setup, setup.numerical_aperture, wavelength) - frequency
    if not setup.condenser_aperture:
        return np.asarray(detector * (room >= 0), np.float32)
    from scipy.special import j1  # slow to load

    # Out of focus, the condenser's disc smears each point into a disc.
    rim = cutoff(setup, setup.condenser_aperture, wavelength)
    x = 2 * np.pi * rim * wavelength * abs(setup.distances[plane]) * frequency + 1e-9
    passed_by_objective = np.clip(0.5 + room / (2 * rim), 0, 1)
    return np.asarray(detector * 2 * j1(x) / x * passed_by_objective, np.float32)


def blurred(image: Array, setup: Geometry, plane: int, transforms: RealTransforms) -> Array:
    """Blur a plane's image, which has the finest pixels. It is reflected at its edges."""
    finest = float(np.min(setup.pixel_size))
    sigma, zoom = blur_of(setup, plane) / finest, _pixel_of(setup, plane) / finest
    reach = 4 * sigma + (setup.psf.radius * zoom if setup.psf else 0)
    wide, inside = mirror_padded(image, min(math.ceil(reach) + 4, max(image.shape)))
    rows, cols = wide.shape
    down, across = np.fft.fftfreq(rows), np.fft.rfftfreq(cols)
    spectrum = transforms.spectrum(wide, 1 / wide.size)
    for frequency in (down[:, None], across) if sigma else ():
        spectrum *= np.exp(-2 * (np.pi * sigma * frequency) ** 2).astype(np.float32)
    if setup.psf:
        spectrum *= setup.psf.transfer(down * zoom, across * zoom)
    return np.ascontiguousarray(transforms.image(spectrum, (rows, cols), 1)[inside], image.dtype)


def _pixel_of(setup: Geometry, plane: int) -> float:
    return float(np.broadcast_to(setup.pixel_size, len(setup.distances))[plane])


def mirror_padded(image: Array, margin: int) -> tuple[Array, tuple[slice, ...]]:
    """Reflect an image out to a fast FFT length. Also return where the original lies."""
    widths = [(margin, fast_length(n + 2 * margin) - n - margin) for n in image.shape]
    inside = tuple(slice(margin, margin + n) for n in image.shape)
    return np.pad(image, widths, "symmetric"), inside
