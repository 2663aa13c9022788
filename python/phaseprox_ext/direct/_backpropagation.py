"""The classical reconstruction of holography, which sends the measured wave back to the object."""

import numpy as np

from .._base import Array
from .._planes import Planes
from ..optics import Transfer, transfers
from ._plane_images import fine_image


def measured_wave(planes: Planes, plane: int) -> Array:
    """Return a plane's amplitude on the whole grid, with the phase of the undisturbed light, 0."""
    amplitude = np.sqrt(np.maximum(fine_image(planes, plane), 0))
    return planes.grid.extend_smoothly(amplitude)


def backpropagated(planes: Planes) -> Array:
    """Return the mean of the planes' measured waves in the object plane, on the whole grid."""
    field = np.zeros(planes.grid.shape, planes.propagation.dtype)
    for plane in range(len(planes)):
        wave = measured_wave(planes, plane) / len(planes)
        # The adjoint takes each line of a spectrum back with its share of the light.
        for transfer in transfers(planes.setup, plane):
            field += planes.propagation.carry(transfer.gain * wave, transfer, Transfer())
    return field
