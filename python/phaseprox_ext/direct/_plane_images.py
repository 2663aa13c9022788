"""A plane's signal as an image on the field's pixels, which is what the filters take."""

import math

import numpy as np

from .._base import Array
from .._planes import Planes
from ..optics import mirror_padded, transfers

_SHIFT_MARGIN = 16  # pixels beyond the shift, which keep the interpolation's ringing outside


def fine_image(planes: Planes, plane: int, less: float = 0.0, out: Array | None = None) -> Array:
    """Return a plane's signal on the field's pixels, minus `less`."""
    likelihood, factor = planes.likelihoods[plane], planes.setup.upsample
    out = np.empty(planes.grid.view, np.float32) if out is None else out
    if factor == 1:
        return likelihood.filled(less=less, out=out)
    coarse = likelihood.with_illumination(factor**2).filled(less=less)
    out[...] = coarse.repeat(factor, 0).repeat(factor, 1)
    return out


def registered_image(planes: Planes, plane: int, out: Array | None = None) -> Array:
    """Return a plane's signal on the field's pixels, with the plane's offset undone."""
    image = fine_image(planes, plane, out=out)
    shift = transfers(planes.setup, plane)[0].shift
    if not any(shift):
        return image
    transforms = planes.propagation.transforms
    wide, inside = mirror_padded(image, math.ceil(max(map(abs, shift))) + _SHIFT_MARGIN)
    spectrum = shifted_back(transforms.spectrum(wide, 1 / wide.size), wide.shape, shift)
    image[...] = transforms.image(spectrum, wide.shape, 1)[inside]
    return image


def shifted_back(spectrum: Array, shape: tuple[int, ...], shift: tuple[float, float]) -> Array:
    """Undo a shift, in place, in the half spectrum of a real image of this shape."""
    if any(shift):
        down, across = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
        spectrum *= np.exp(2j * np.pi * shift[0] * down).astype(np.complex64)
        spectrum *= np.exp(2j * np.pi * shift[1] * across).astype(np.complex64)
    return spectrum
