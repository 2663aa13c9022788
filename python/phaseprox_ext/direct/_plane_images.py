"""A plane's signal as an image on the field's pixels, which is what the filters take."""

import math

import numpy as np

from .._base import Array
from .._planes import Planes
from ..optics import RealTransforms, mirror_padded, transfers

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


def fine_images(planes: Planes) -> list[Array]:
    return [fine_image(planes, plane) for plane in range(len(planes))]


def registered_image(planes: Planes, plane: int, out: Array | None = None) -> Array:
    """Return a plane's signal on the field's pixels, with the plane's offset undone."""
    shift = transfers(planes.setup, plane)[0].shift
    return undo_offset(fine_image(planes, plane, out=out), shift, planes.propagation.transforms)


def undo_offset(image: Array, shift: tuple[float, float], transforms: RealTransforms) -> Array:
    """Move an image back, in place. Its reflection enters at the edge."""
    if any(shift):
        wide, inside = mirror_padded(image, math.ceil(max(map(abs, shift))) + _SHIFT_MARGIN)
        image[...] = unshifted(wide, shift, transforms)[inside]
    return image


def unshifted(image: Array, shift: tuple[float, float], transforms: RealTransforms) -> Array:
    """Return a periodic image moved back."""
    spectrum = shifted_back(transforms.spectrum(image, 1 / image.size), image.shape, shift)
    return transforms.image(spectrum, image.shape, 1)


def shifted_back(spectrum: Array, shape: tuple[int, ...], shift: tuple[float, float]) -> Array:
    """Undo a shift, in place, in the half spectrum of a real image of this shape."""
    if any(shift):
        down, across = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
        spectrum *= np.exp(2j * np.pi * shift[0] * down).astype(np.complex64)
        spectrum *= np.exp(2j * np.pi * shift[1] * across).astype(np.complex64)
    return spectrum
