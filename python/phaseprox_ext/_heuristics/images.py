"""What the analyses of holograms share."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._optics import Setup, dispersion, field_pixel_size, lines
from .._terms import Likelihood
from . import constants as c


def tiles(image: Array, side: int) -> Array:
    """The pixels of each whole square of the image, along a third axis."""
    side = max(1, min(side, *image.shape))
    rows, cols = (n // side for n in image.shape)
    squares = image[: rows * side, : cols * side].reshape(rows, side, cols, side)
    return squares.swapaxes(1, 2).reshape(rows, cols, -1)


def thinned(plane: Likelihood) -> Likelihood:
    """An even sample of a large plane's pixels, with the two outermost lines on each side."""
    if max(plane.data.shape) <= c.SAMPLE_SIDE:
        return plane
    rows, cols = (
        np.unique(np.r_[1, n - 2, np.linspace(0, n - 1, c.SAMPLE_SIDE)].clip(0, n - 1).astype(int))
        for n in plane.data.shape
    )
    return plane.mapped(lambda image: image[rows].take(cols, axis=1))


def busiest_crop(images: Sequence[Array], side: int) -> list[Array]:
    """The same window of each image, at most `side` square, around the first one's contrast."""
    first = images[0]
    if max(first.shape) <= side:
        return list(images)
    tile = min(16, *first.shape)
    energy = tiles(first, tile).var(axis=-1)
    energy = np.maximum(energy - np.median(energy), 0)
    window = []
    for axis, length in enumerate(first.shape):
        profile = energy.sum(axis=1 - axis)
        centre = np.convolve(profile, np.hanning(min(side // tile, profile.size)), "same").argmax()
        begin = int(np.clip(centre * tile - side // 2, 0, max(length - side, 0)))
        window.append(slice(begin, begin + side))
    return [image[tuple(window)] for image in images]


def tapered_contrast(image: Array) -> Array:
    """The image without its mean, faded out at its edges."""
    taper = np.outer(*(np.minimum(1, np.hanning(n + 2)[1:-1] * 8) for n in image.shape))
    return np.asarray((image - image.mean()) * taper, np.float32)


def band_power(spectra: Sequence[Array], frequency: Array) -> tuple[Array, float]:
    """The spectra's mean power in broad rings, at each frequency, and its floor: the noise."""
    band = np.round(np.sqrt(frequency * 800)).astype(np.intp)
    power = np.bincount(band.ravel(), np.sum(np.abs(spectra) ** 2, axis=0).ravel())
    sizes = np.bincount(band.ravel())
    power = power / (np.maximum(sizes, 1) * len(spectra))
    floor = max(float(power[sizes >= min(50, sizes.max())].min()), 1e-30)
    return np.maximum(power, floor)[band].astype(np.float32), floor


def chi_per_metre(setup: Setup, plane: int, frequency: Array) -> Array:
    """Minus the transfer function's phase, at frequencies in cycles per detector pixel."""
    wavelength = sum(each * share for each, share in lines(setup, plane))
    pixel_size = field_pixel_size(setup) * setup.upsample
    return -2 * np.pi * dispersion(setup.propagator, wavelength, (frequency / pixel_size) ** 2)
