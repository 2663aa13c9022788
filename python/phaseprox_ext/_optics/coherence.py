"""What the objective, the lamp and the scintillator take from a coherent image."""

import math

import numpy as np

from .._checks import Array
from .grid import Grid
from .real_transforms import RealTransforms
from .setup import Setup, lines

_MOST_RINGS = 7  # of directions, about 130 in all


def blur_of(setup: Setup) -> float:
    """In metres; 0 while it is still to be measured."""
    return setup.blur if isinstance(setup.blur, float) else 0.0


def coherent(setup: Setup) -> bool:
    """Whether each intensity is that of the object's wave within one band."""
    several_pupils = setup.numerical_aperture and not isinstance(setup.wavelength, float)
    return not (blur_of(setup) or setup.condenser_aperture or several_pupils)


def cutoff(setup: Setup, aperture: float | None, wavelength: float) -> float:
    """The frequency at the rim of an aperture, for a wavelength in the medium."""
    return math.inf if aperture is None else aperture / (wavelength * setup.refractive_index)


def directions(setup: Setup, grid: Grid, wavelength: float) -> dict[tuple[int, int], float]:
    """The lamp as a few plane waves: their shares, by their cycles down and across the grid.

    It is Gauss's quadrature of the disc, with the rings that the farthest plane needs.
    """
    if not setup.condenser_aperture:
        return {(0, 0): 1.0}
    rim = cutoff(setup, setup.condenser_aperture, wavelength)
    finest = min(cutoff(setup, setup.numerical_aperture, wavelength), 0.35 / grid.pixel_size)
    turning = 2 * math.pi * rim * wavelength * max(map(abs, setup.distances)) * finest
    nodes, weights = np.polynomial.legendre.leggauss(min(2 + int(turning / 4), _MOST_RINGS))
    shares: dict[tuple[int, int], float] = {}
    for ring, (radius, weight) in enumerate(zip(np.sqrt(nodes / 2 + 0.5), weights, strict=True)):
        count = 2 * math.ceil(2 + radius * min(turning, 4 * _MOST_RINGS) / 2)
        for angle in 2 * np.pi * (np.arange(count) + ring / 2 + 0.25) / count:
            step = radius * rim * grid.pixel_size * np.array([np.sin(angle), np.cos(angle)])
            down, across = (round(n) for n in step * grid.shape)
            shares[down, across] = shares.get((down, across), 0.0) + float(weight) / (2 * count)
    return shares


def visibility(setup: Setup, plane: int, frequency2: Array) -> Array:
    """The part of a weak object's contrast that a plane keeps, by squared cycles a metre."""
    frequency, wavelength = np.sqrt(frequency2), lines(setup, plane)[0][0]
    kept = np.exp(-2 * (np.pi * blur_of(setup)) ** 2 * frequency2)
    room = cutoff(setup, setup.numerical_aperture, wavelength) - frequency
    if not setup.condenser_aperture:
        return np.asarray(kept * (room >= 0), np.float32)
    from scipy.special import j1  # slow to load

    rim = cutoff(setup, setup.condenser_aperture, wavelength)
    x = 2 * np.pi * rim * wavelength * abs(setup.distances[plane]) * frequency + 1e-9
    return np.asarray(kept * 2 * j1(x) / x * np.clip(0.5 + room / (2 * rim), 0, 1), np.float32)


def blurred(image: Array, sigma: float, transforms: RealTransforms) -> Array:
    """By a Gaussian of so many pixels. The image is reflected at its edges."""
    from .fft_plans import fast_length

    margin = min(math.ceil(4 * sigma) + 4, max(image.shape))
    widths = [(margin, fast_length(n + 2 * margin) - n - margin) for n in image.shape]
    wide = np.pad(image, widths, "symmetric")
    rows, cols = wide.shape
    spectrum = transforms.spectrum(wide, 1 / wide.size)
    for frequency in (np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(cols)):
        spectrum *= np.exp(-2 * (np.pi * sigma * frequency) ** 2).astype(np.float32)
    inside = tuple(slice(margin, margin + n) for n in image.shape)
    return np.ascontiguousarray(transforms.image(spectrum, (rows, cols), 1)[inside], image.dtype)
