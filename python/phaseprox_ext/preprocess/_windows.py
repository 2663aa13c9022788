"""Parts of holograms, and their spectra, as the estimators look at them."""

from collections.abc import Sequence

import numpy as np

from .._base import Array


def tiles(image: Array, side: int) -> Array:
    """Gather the pixels of each whole square of the image along a third axis."""
    side = max(1, min(side, *image.shape))
    rows, cols = (n // side for n in image.shape)
    squares = image[: rows * side, : cols * side].reshape(rows, side, cols, side)
    return squares.swapaxes(1, 2).reshape(rows, cols, -1)


def busiest_crop(images: Sequence[Array], side: int) -> list[Array]:
    """Cut one window, at most `side` square, from each image, around the first one's contrast."""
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
    """Subtract the image's mean, and fade it out at its edges."""
    taper = np.outer(*(np.minimum(1, np.hanning(n + 2)[1:-1] * 8) for n in image.shape))
    return np.asarray((image - image.mean()) * taper, np.float32)


def band_power(spectra: Sequence[Array], frequency: Array) -> tuple[Array, float]:
    """Return the spectra's mean power in broad rings, at each frequency, and its floor of noise."""
    band = np.round(np.sqrt(frequency * 800)).astype(np.intp)
    power = np.bincount(band.ravel(), np.sum(np.abs(spectra) ** 2, axis=0).ravel())
    sizes = np.bincount(band.ravel())
    power = power / (np.maximum(sizes, 1) * len(spectra))
    floor = max(float(power[sizes >= min(50, sizes.max())].min()), 1e-30)
    return np.maximum(power, floor)[band].astype(np.float32), floor
