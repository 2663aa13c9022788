"""Paganin's method: the contact image of one material, and the phase that it implies."""

from collections.abc import Iterable

import numpy as np

from .. import _core
from .._base import Array, InputError, blend
from .._planes import Planes
from ..optics import Propagation, Setup, inverse_fresnel_numbers
from ..terms import Material
from ._plane_images import registered_image

# Of the mean intensity. Darker parts of a contact image are noise, whose logarithm would be spikes.
DARKEST = 0.01


class PaganinFilter:
    """The filter for one geometry and one material, which serves any number of frames.

    Near contact, each plane's spectrum is that of the contact image times
    1 + pi lambda z f^2 delta / beta. Several planes are combined by least squares.
    """

    def __init__(self, setup: Setup, propagation: Propagation, material: Material) -> None:
        if not material.absorption:
            raise InputError(
                "delta_beta is missing; Paganin's filter needs the material's delta / beta"
            )
        grid = propagation.grid
        slopes = np.pi * inverse_fresnel_numbers(setup, grid.pixel_size) / material.absorption
        if slopes.min() < 0:
            raise InputError(
                "delta_beta and a distance have opposite signs; Paganin's filter has a pole there"
            )
        self._transforms, self._slopes = propagation.transforms, slopes.tolist()
        self._frequency2 = [(np.arange(n, dtype=np.float32) / (2 * n)) ** 2 for n in grid.view]
        self._sum_of_squares = len(slopes), 2 * slopes.sum(), np.sum(slopes**2)  # by powers of f^2

    def contact_image(self, images: Iterable[Array], *, are_canvases: bool = False) -> Array:
        """Filter the planes' images, which are float32. Canvases are filtered in place."""
        total = None
        for image, slope in zip(images, self._slopes, strict=True):
            part = image if are_canvases else self._transforms.canvas((len(image), len(image.T)))
            self._transforms.filter(part, self._frequency2, (1, slope), self._sum_of_squares, image)
            if total is not None:
                blend(part, 1, total, out=part, threads=self._transforms.threads)
            total = part
        assert total is not None
        return total


def paganin_phase(planes: Planes, material: Material, darkest: float = DARKEST) -> Array:
    """Return the phase of one material in the window."""
    planned = PaganinFilter(planes.setup, planes.propagation, material)
    canvas, view = planes.propagation.transforms.canvas, planes.grid.view
    images = (registered_image(planes, plane, canvas(view)) for plane in range(len(planes)))
    contact = planned.contact_image(images, are_canvases=True)
    return phase_from_contact(contact, planes, material, darkest)


def phase_from_contact(contact: Array, planes: Planes, material: Material, darkest: float) -> Array:
    """Turn the contact image of these planes into the phase. The image may be overwritten."""
    mean = float(planes.means.mean()) / planes.setup.upsample**2
    clear = planes.clear_amplitude(material) ** 2
    phase = contact if contact.flags.c_contiguous else np.empty_like(contact)
    beer_lambert(contact, darkest * min(1.0, mean), clear, material, phase, planes.threads)
    return phase


def beer_lambert(
    contact: Array, floor: float, clear: float, material: Material, out: Array, threads: int
) -> None:
    """Write the phase behind which the intensity `clear` falls to that of the contact image."""
    _core.logarithm(contact, max(floor, 1e-30), clear, 0.5 / material.absorption, out, threads)
