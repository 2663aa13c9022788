"""The description of an experiment that users write down."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from .._base import Array, InputError, image_shape, positive
from ._geometry import Cone, Geometry, Numbers, Propagator, PropagatorName, Spectrum, each_checked
from ._point_spread import PointSpread
from ._propagators import propagators_of


@dataclasses.dataclass(frozen=True, repr=False)
class Setup(Geometry):
    """Where the detector stood, and with what light. Lengths are in metres.

    A setup is frozen. `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    wavelength : float, Spectrum, or a sequence of either
        In vacuum. A sequence has one entry for each plane.
    pixel_size : float or sequence of float
        Of the detector, referred to the object. With one for each plane, the planes are resampled
        about their centres to the smallest.
    distances : float or sequence of float
        From the object to each plane. They may be negative.
    propagator : {"angular-spectrum", "fresnel", "fraunhofer"} or sequence of Propagator
        With "fraunhofer", a plane at distance 0 is the pupil, and any other is the far field.
    padding : "auto" or int
        Unmeasured detector pixels on each side. "auto" follows the reach of the diffraction, and
        0 makes the field periodic.
    upsample : int
        The field's grid is so many times finer than the detector's.
    refractive_index : float
        Of the medium between the object and the detector.
    offsets : sequence of (float, float), optional
        For each plane, how far its image lies down and to the right. The unit is the pixel of the
        result before any upsampling, which in a cone beam is that of the highest magnification.
    numerical_aperture : float, optional
        Of the objective. The wave at the detector holds no higher spatial frequency.
    condenser_aperture : float, optional
        The light comes from a uniform disc of directions of this numerical aperture.
    blur : float, sequence of float or "auto", optional
        The standard deviation of a Gaussian blur of the intensity, referred to the object, for all
        planes or for each. With "auto", `reconstruct` measures it, as so many detector pixels.
    psf : array_like, shape (rows, columns), optional
        The detector's point spread function in its own pixels, centred on the middle one. It acts
        besides any `blur`.

    Raises
    ------
    InputError, TypeError
        If a value is out of range, or a list does not have one entry for each plane.

    References
    ----------
    J. W. Goodman, Introduction to Fourier Optics, chapters 3 and 4.

    Examples
    --------
    >>> pp.Setup(wavelength=532e-9, pixel_size=2.2e-6, distances=[0.8e-3, 1.1e-3])
    Setup(wavelength=5.32e-07, pixel_size=2.2e-06, distances=(0.0008, 0.0011))
    """

    if TYPE_CHECKING:  # arrays and single numbers are accepted, and are stored as tuples

        def __init__(
            self,
            wavelength: Numbers | Spectrum | Sequence[float | Spectrum],
            pixel_size: Numbers,
            distances: Numbers,
            propagator: PropagatorName | Sequence[Propagator] = "angular-spectrum",
            padding: int | Literal["auto"] = "auto",
            upsample: int = 1,
            *,
            refractive_index: float = 1.0,
            offsets: Sequence[Sequence[float]] | Array | None = None,
            numerical_aperture: float | None = None,
            condenser_aperture: float | None = None,
            blur: Numbers | Literal["auto"] | None = None,
            psf: Array | PointSpread | None = None,
            _source: Cone | float | None = None,
        ) -> None: ...

    @classmethod
    def cone_beam(
        cls,
        wavelength: float | Spectrum,
        pixel_size: float,
        source_to_object: Numbers,
        source_to_detector: Numbers,
        **options: Any,
    ) -> Self:
        """Make the plane-wave setup that is equivalent to a point source.

        Parameters
        ----------
        wavelength : float or Spectrum
            In vacuum.
        pixel_size : float
            The detector's own.
        source_to_object, source_to_detector : float or sequence of float
            Either may differ from plane to plane.
        **options
            Further arguments of `Setup`. The propagator is "fresnel" by default.

        Returns
        -------
        Setup

        Notes
        -----
        By the Fresnel scaling theorem, the pixel size and the distance from the object to the
        detector are both divided by the magnification ``source_to_detector / source_to_object``.

        References
        ----------
        D. M. Paganin, Coherent X-Ray Optics (2006).

        Examples
        --------
        >>> setup = pp.Setup.cone_beam(1e-10, 4e-6, source_to_object=0.25, source_to_detector=1.0)
        >>> setup.pixel_size, setup.distances
        (1e-06, (0.1875,))
        """
        near = each_checked("source_to_object", source_to_object, positive)
        far = each_checked("source_to_detector", source_to_detector, positive)
        if len(near) != len(far) and 1 not in (len(near), len(far)):
            raise InputError(
                f"source_to_object has {len(near)} entries and source_to_detector {len(far)}; "
                "expected as many, or one for all planes"
            )
        gaps = np.subtract(far, near)
        if (gaps < 0).any():
            raise InputError(f"source_to_detector is {far}; expected more than {near}")
        magnifications = np.divide(far, near)
        sizes = positive("pixel_size", pixel_size) / magnifications
        pixel_sizes = sizes[0] if np.ptp(sizes) == 0 else sizes
        distances = (gaps / magnifications).tolist()
        options.setdefault("propagator", "fresnel")
        sources, detectors = (tuple(each.tolist()) for each in np.broadcast_arrays(near, far))
        return cls(wavelength, pixel_sizes, distances, _source=(sources, detectors), **options)

    def propagators(self, shape: Sequence[int], *, threads: int | None = None) -> list[Propagator]:
        """Plan the propagation from the object to each plane, on a periodic grid.

        Parameters
        ----------
        shape : (int, int)
            The rows and columns of the field, whose pixels are ``pixel_size / upsample`` wide.
            Nothing is padded, since padding and cropping would not be unitary.
        threads : int, optional
            The most threads to use.

        Returns
        -------
        list of Propagator
            One for each plane, including its offset. ``forward`` and ``adjoint`` take fields of
            the shape (..., rows, columns), and keep double precision. They are unitary, except
            that they remove evanescent waves and what the numerical aperture does not pass.

        Raises
        ------
        InputError
            If a plane has several wavelengths, or the planes have several pixel sizes.

        Examples
        --------
        >>> near, far = pp.Setup(532e-9, 2e-6, [1e-3, 2e-3]).propagators((64, 64))
        >>> field = np.exp(1j * pp.usaf_chart((64, 64)))
        >>> np.allclose(far.adjoint(far.forward(field)), field, atol=1e-5)
        True
        """
        return propagators_of(self, image_shape("shape", shape), threads)

    def __repr__(self) -> str:
        """Show the arguments that differ from their defaults."""
        arguments = [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in dataclasses.fields(self)
            if field.repr and getattr(self, field.name) != field.default
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"


def checked_setup(setup: object) -> Setup:
    if not isinstance(setup, Setup):
        raise TypeError(f"setup is {setup!r}; expected a Setup")
    return setup
