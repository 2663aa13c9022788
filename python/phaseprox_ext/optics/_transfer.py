"""The transfer functions from the object plane to the detector planes."""

from dataclasses import dataclass, field

import numpy as np

from .._base import Array
from ._geometry import Geometry, Propagator, field_pixel_size, lines, mean_wavelength


@dataclass(frozen=True)
class Transfer:
    """A unitary map times `gain`. The default is the identity."""

    wavelength: float = 0.0  # in the medium
    distance: float = 0.0
    shift: tuple[float, float] = (0.0, 0.0)  # down and right, in pixels of the field
    gain: float = 1.0
    far: bool = False  # whether it is the centred Fourier transform
    custom: Propagator | None = None
    plane: int = field(default=0, compare=False)  # whose blur the intensity behind it suffers

    def after_undoing(self, first: "Transfer") -> "Transfer | None":
        """Return the one transfer from the plane of `first` to this one's, if there is one."""
        if self.far or first.far:
            return None
        if self.distance and first.distance and self.wavelength != first.wavelength:
            return None
        return Transfer(
            wavelength=self.wavelength if self.distance else first.wavelength,
            distance=self.distance - first.distance,
            shift=(self.shift[0] - first.shift[0], self.shift[1] - first.shift[1]),
            gain=self.gain * first.gain,
            custom=self.custom,
        )


def transfers(setup: Geometry, plane: int) -> list[Transfer]:
    """List a transfer for each wavelength that reaches a plane. Their squared gains add up to 1."""
    distance = setup.distances[plane]
    if not isinstance(setup.propagator, str):
        return [Transfer(custom=setup.propagator[plane])]
    if setup.propagator == "fraunhofer":
        return [Transfer(far=distance != 0)]
    down, right = setup.offsets[plane] if setup.offsets else (0.0, 0.0)
    shift = (down * setup.upsample, right * setup.upsample)
    return [
        Transfer(wavelength, distance, shift, share**0.5, plane=plane)
        for wavelength, share in lines(setup, plane)
    ]


def dispersion(propagator: object, wavelength: float, frequency2: Array) -> Array:
    """Return the phase of a plane wave per metre, in turns, without the piston.

    The angular spectrum's sqrt(1 / wavelength^2 - f^2) - 1 / wavelength is rearranged not to
    cancel. Evanescent waves get a finite phase here; the band limit removes them.
    """
    if propagator == "fresnel":
        return -0.5 * wavelength * frequency2
    cosine = np.sqrt(np.maximum(1 - wavelength**2 * frequency2, 0))
    return np.asarray(-wavelength * frequency2 / (1 + cosine))


def chi_per_metre(setup: Geometry, plane: int, frequency: Array) -> Array:
    """Return chi / z, at frequencies in cycles per detector pixel.

    The transfer function is exp(-i chi), and chi is pi lambda z f^2 near the axis.
    """
    pixel_size = field_pixel_size(setup) * setup.upsample
    frequency2 = (frequency / pixel_size) ** 2
    return -2 * np.pi * dispersion(setup.propagator, mean_wavelength(setup, plane), frequency2)
