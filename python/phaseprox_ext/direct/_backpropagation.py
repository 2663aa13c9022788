"""The classical reconstruction of holography, which sends the measured wave back to the object."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base import Array
from .._planes import Planes
from ..optics import Buffer, Setup, Transfer, grid_for, transfers
from ._plane_images import fine_image


def measured_wave(planes: Planes, plane: int) -> Array:
    """Return a plane's amplitude on the whole grid, with the phase of the undisturbed light, 0."""
    amplitude = np.sqrt(np.maximum(fine_image(planes, plane), 0))
    return planes.grid.extend_smoothly(amplitude)


def backpropagated(planes: Planes) -> Array:
    """Return the mean of the planes' measured waves in the object plane, on the whole grid."""
    if planes.is_speckled:
        return _through_masks(planes)
    field = np.zeros(planes.grid.shape, planes.propagation.dtype)
    for plane in range(len(planes)):
        wave = measured_wave(planes, plane) / len(planes)
        # The adjoint takes each line of a spectrum back with its share of the light.
        for transfer in transfers(planes.setup, plane):
            field += planes.propagation.carry(transfer.gain * wave, transfer, Transfer())
    return field


def _through_masks(planes: Planes) -> Array:
    """Give each plane the phase of its mask's own wave, and take the masks' weighted mean."""
    carry, masks = planes.propagation.carry, planes.incident_waves(None) or ()
    field = np.zeros(planes.grid.shape, planes.propagation.dtype)
    for plane, mask in enumerate(masks):
        path = replace(transfers(planes.setup, plane)[0], gain=1.0)
        wave = measured_wave(planes, plane) * np.exp(1j * np.angle(carry(mask, Transfer(), path)))
        field += mask.conj() * carry(wave, path, Transfer())
    return np.asarray(field / np.maximum(sum(np.abs(mask) ** 2 for mask in masks), 1e-6))


def at_each_distance(planes: Planes, setup: Setup) -> Iterator[Array]:
    """Yield the first plane's back-propagation over each distance of another setup, in the window.

    Only one wave is held at a time.
    """
    # The nearest and the farthest distance decide the padding.
    ends = sorted(setup.distances, key=abs)
    outermost = replace(setup, distances=[ends[0], ends[-1]])
    padded = planes.on(planes.setup, grid_for(outermost, planes.shape))
    propagation = padded.propagation.on(outermost, padded.grid)
    measured = propagation.write(propagation.new_buffer(Transfer()), measured_wave(padded, 0))
    (room,) = propagation.new_waves()
    for plane in range(len(setup.distances)):
        wave = np.zeros(padded.grid.view, propagation.dtype)
        for transfer in transfers(setup, plane):
            source, target = Buffer(measured.wave, transfer), Buffer(room, Transfer())
            propagation.column_pass([source], [target], propagation.band, transfer.gain)()
            wave += propagation.read(target, padded.grid.window)
        yield wave
