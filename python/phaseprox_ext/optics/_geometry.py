"""The geometry of an experiment. Lengths are in metres."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, Protocol, TypeAlias, TypeVar, get_args, runtime_checkable

import numpy as np

from .._base import (
    Array,
    InputError,
    check_field,
    finite,
    non_negative,
    one_of,
    optional,
    positive,
    whole,
)
from ._point_spread import PointSpread

PropagatorName: TypeAlias = Literal["angular-spectrum", "fresnel", "fraunhofer"]
PROPAGATORS = get_args(PropagatorName)
_WIDEST_APERTURE = 1.7  # of any objective

T = TypeVar("T")
AnySetup = TypeVar("AnySetup", bound="Geometry")
Cone: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]
Numbers: TypeAlias = float | Sequence[float] | Array


@runtime_checkable
class Propagator(Protocol):
    """A unitary map from the object plane to one detector plane, on 2-D complex arrays.

    Any object with these two methods is one. `Setup.propagators` makes ours, and
    ``Setup(propagator=[...])`` takes yours.

    Examples
    --------
    >>> class FarField:
    ...     def forward(self, x):
    ...         return np.fft.fft2(x, norm="ortho")
    ...
    ...     def adjoint(self, x):
    ...         return np.fft.ifft2(x, norm="ortho")
    >>> isinstance(FarField(), pp.Propagator)
    True
    """

    def forward(self, x: Array) -> Array:
        """Take a field from the object plane to the detector plane."""

    def adjoint(self, x: Array) -> Array:
        """Take a field from the detector plane back to the object plane."""


@dataclass(frozen=True)
class Spectrum:
    """Several wavelengths whose intensities add on one detector.

    Parameters
    ----------
    wavelengths : sequence of float
        In vacuum, in metres.
    shares : sequence of float, optional
        Each wavelength's share of the light. By default they are equal. Only their ratios count.

    Examples
    --------
    >>> light = pp.Spectrum([450e-9, 532e-9], shares=[1, 2])
    >>> pp.Setup(light, pixel_size=2e-6, distances=[1e-3]).wavelength.shares
    (1.0, 2.0)
    """

    wavelengths: Sequence[float]
    shares: Sequence[float] = ()

    def __post_init__(self) -> None:
        wavelengths = each_checked("wavelengths", self.wavelengths, positive)
        given = self.shares if np.size(self.shares) else [1] * len(wavelengths)
        shares = each_checked("shares", given, positive, len(wavelengths), "wavelength")
        object.__setattr__(self, "wavelengths", wavelengths)
        object.__setattr__(self, "shares", shares)


@dataclass(frozen=True)
class Geometry:
    """The fields of a `Setup`, which documents them, and their checks.

    Propagation is written against this class, so that `Setup` can offer it as a method.
    """

    wavelength: float | Spectrum | Sequence[float | Spectrum]
    pixel_size: Numbers
    distances: Sequence[float]
    propagator: PropagatorName | Sequence[Propagator] = "angular-spectrum"
    padding: int | Literal["auto"] = "auto"
    upsample: int = 1
    _: KW_ONLY
    refractive_index: float = 1.0
    offsets: Sequence[tuple[float, float]] | None = None
    numerical_aperture: float | None = None
    condenser_aperture: float | None = None
    blur: float | Sequence[float] | Literal["auto"] | None = None
    psf: PointSpread | None = None
    # If this stands for a point source: each plane's distances from it, of the object and detector.
    _source: Cone | float | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        distances = each_checked("distances", self.distances, finite)
        count = len(distances)
        checked: dict[str, Any] = {
            "distances": distances,
            "wavelength": _one_or_each("wavelength", self.wavelength, _light, count),
            "pixel_size": _one_or_each("pixel_size", self.pixel_size, positive, count),
            "upsample": whole("upsample", self.upsample, 1),
            "refractive_index": positive("refractive_index", self.refractive_index),
        }
        if isinstance(self.propagator, str):
            one_of("propagator", self.propagator, PROPAGATORS)
        else:
            checked["propagator"] = each_checked("propagator", self.propagator, _propagator, count)
        check_field(self, "padding", lambda name, n: whole(name, n, 0), "auto")
        if self.offsets is not None:
            checked["offsets"] = each_checked("offsets", self.offsets, _offset, count)
        if not (self.blur is None or isinstance(self.blur, str)):
            checked["blur"] = _one_or_each("blur", self.blur, non_negative, count)
        if not (self.psf is None or isinstance(self.psf, PointSpread)):
            checked["psf"] = PointSpread(self.psf)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if isinstance(self.blur, str):
            check_field(self, "blur", non_negative, "auto")
        self._check_apertures()
        if not near_field(self):
            self._refuse_near_field_options()

    def _check_apertures(self) -> None:
        check_field(self, "numerical_aperture", optional(positive))
        check_field(self, "condenser_aperture", optional(non_negative))
        objective = self.numerical_aperture
        condenser = self.condenser_aperture or 0
        if (objective or 0) > _WIDEST_APERTURE:
            raise InputError(
                f"numerical_aperture is {objective}; expected {_WIDEST_APERTURE} at most"
            )
        if condenser >= self.refractive_index or (objective and condenser > objective):
            raise InputError(
                f"condenser_aperture is {condenser}; expected at most the numerical_aperture, and "
                "less than the refractive_index"
            )

    def _refuse_near_field_options(self) -> None:
        padded = isinstance(self.padding, int) and self.padding > 0
        unusable = {
            "a Spectrum or several wavelengths": not isinstance(self.wavelength, float),
            "several pixel sizes": not isinstance(self.pixel_size, float),
            "offsets": self.offsets is not None,
            "an aperture": self.numerical_aperture or self.condenser_aperture,
            "a blur": self.blur or self.psf,
            "padding": self.propagator == "fraunhofer" and padded,
        }
        for what, given in unusable.items():
            if given:
                raise InputError(f"setup has {what}; that needs angular-spectrum or fresnel")


def near_field(setup: Geometry) -> bool:
    return setup.propagator in ("angular-spectrum", "fresnel")


def lines(setup: Geometry, plane: int) -> list[tuple[float, float]]:
    """List each wavelength in the medium that reaches a plane, with its share of the light."""
    light = setup.wavelength[plane] if isinstance(setup.wavelength, Sequence) else setup.wavelength
    if not isinstance(light, Spectrum):
        return [(light / setup.refractive_index, 1.0)]
    return [
        (wavelength / setup.refractive_index, share / sum(light.shares))
        for wavelength, share in zip(light.wavelengths, light.shares, strict=True)
    ]


def mean_wavelength(setup: Geometry, plane: int) -> float:
    """Return the mean wavelength, in the medium, of the light that reaches a plane."""
    return sum(wavelength * share for wavelength, share in lines(setup, plane))


def field_pixel_size(setup: Geometry) -> float:
    return float(np.min(setup.pixel_size)) / setup.upsample


def inverse_fresnel_numbers(setup: Geometry, pixel_size: float) -> Array:
    """Return each plane's wavelength times distance, over the square of a pixel size."""
    wavelengths = [mean_wavelength(setup, plane) for plane in range(len(setup.distances))]
    return np.asarray(np.multiply(wavelengths, setup.distances) / pixel_size**2)


def point_source_distance(setup: Geometry) -> float | None:
    """Return the distance from the source to the object, if the setup stands for a cone beam."""
    return min(setup._source[0]) if isinstance(setup._source, tuple) else setup._source


def cone_of(setup: Geometry) -> Cone | None:
    """Return the cone beam that the setup stands for, unless its distances have been changed."""
    if not isinstance(setup._source, tuple) or len(setup._source[0]) != len(setup.distances):
        return None
    near, far = np.array(setup._source)
    return (
        setup._source if np.allclose((far - near) * near / far, setup.distances, 1e-9, 0) else None
    )


def with_source_moved(setup: AnySetup, further: float) -> AnySetup:
    """Return a cone beam whose object lies so much further from the source in every plane."""
    assert isinstance(setup._source, tuple)
    old, far = np.array(setup._source)
    near = old + further
    return replace(
        setup,
        pixel_size=np.multiply(setup.pixel_size, near / old),
        distances=((far - near) * near / far).tolist(),
        _source=(tuple(near.tolist()), setup._source[1]),
    )


def wavelength_from_energy(kev: float) -> float:
    """Convert a photon energy to a wavelength.

    Parameters
    ----------
    kev : float
        The photon energy in keV.

    Returns
    -------
    float
        The vacuum wavelength h c / E, in metres.

    Examples
    --------
    >>> f"{pp.wavelength_from_energy(12.4):.3g}"
    '1e-10'
    """
    return 1.2398419843320026e-9 / positive("energy", kev)


def _is_list(values: object) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim > 0
    return isinstance(values, Sequence) and not isinstance(values, str)


def each_checked(
    name: str,
    values: Any,
    check: Callable[[str, Any], T],
    count: int | None = None,
    per: str = "distance",
) -> tuple[T, ...]:
    """Check one value or a list of them, which must have `count` entries if that is given."""
    checked = tuple(check(name, value) for value in (values if _is_list(values) else [values]))
    if not checked:
        raise InputError(f"{name} is empty; expected at least one entry")
    if count not in (None, len(checked)):
        raise InputError(f"{name} has {len(checked)} entries; expected {count}, one per {per}")
    return checked


def _one_or_each(
    name: str, values: Any, check: Callable[[str, Any], T], count: int
) -> T | tuple[T, ...]:
    return each_checked(name, values, check, count) if _is_list(values) else check(name, values)


def _light(name: str, value: Any) -> float | Spectrum:
    return value if isinstance(value, Spectrum) else positive(name, value)


def _offset(name: str, value: Any) -> tuple[float, ...]:
    return each_checked(f"an entry of {name}", value, finite, 2, "axis")


def _propagator(name: str, value: Any) -> Propagator:
    if not isinstance(value, Propagator):
        raise TypeError(f"{name} holds {value!r}; expected an object with forward and adjoint")
    return value
