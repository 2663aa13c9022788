"""The transport of intensity equation: dI/dz = -lambda / (2 pi) div(I grad phase)."""

import numpy as np

from .._base import Array, InputError
from .._planes import Planes
from ..optics import RealTransforms, divergence
from ._conjugate_gradients import solve_symmetric
from ._plane_images import registered_image

_DARK = 0.02  # of the typical intensity: the phase of fainter light is that of its surroundings
_TOLERANCE, _MOST_STEPS = 1e-4, 100


def transported_phase(planes: Planes) -> tuple[Array, Array]:
    """Return the intensity and the phase in the window of the object plane.

    No light flows across the window's edge. One distance is taken to show a phase object in even
    light.
    """
    places = planes.inverse_fresnel_numbers  # lambda z, in squared pixels
    images = [registered_image(planes, plane) for plane in range(len(planes))]
    if np.ptp(places) > 0:
        intensity = np.mean(images, axis=0)
    elif places[0] and planes.bright_field:
        intensity = np.ones_like(images[0])
        places, images = np.array([0, places[0]]), [intensity, np.mean(images, axis=0)]
    else:
        raise InputError(
            "the transport of intensity needs two distances, or one that is not 0 under light "
            "that fills the detector"
        )
    # A straight line through each pixel's readings gives dI/dz, and I at the object.
    levers = (places - places.mean()) / np.sum((places - places.mean()) ** 2)
    slope = sum(float(lever) * image for lever, image in zip(levers, images, strict=True))
    contact = np.mean(images, axis=0) - float(places.mean()) * slope

    least = _DARK * planes.intensity
    lit = np.where(intensity > 2 * least, intensity, 0)
    source = np.where(lit > 0, -2 * np.pi * slope, 0)
    # Light is conserved, so a net gain or loss is a change of flux, and must not become a lens.
    source -= lit * (source.sum(dtype=float) / max(lit.sum(dtype=float), 1e-30))
    transforms = planes.propagation.transforms
    return contact, _solve(source.astype(np.float32), np.maximum(intensity, least), transforms)


def _solve(source: Array, intensity: Array, transforms: RealTransforms) -> Array:
    """Solve div(intensity grad phase) = source, preconditioned with the solution for even light."""
    down = (intensity[1:] + intensity[:-1]) / 2
    across = (intensity[:, 1:] + intensity[:, :-1]) / 2

    def inflow(phase: Array) -> Array:
        return -divergence(down * np.diff(phase, axis=0), across * np.diff(phase, axis=1))

    return solve_symmetric(
        inflow,
        -source,
        tolerance=_TOLERANCE,
        most_steps=_MOST_STEPS,
        preconditioner=lambda residual: -transforms.inverse_laplacian(residual),
    )
