"""The geometry of an experiment. Lengths are in metres."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol, Self, TypeAlias, TypeVar, runtime_checkable

import numpy as np

from .._checks import Array, InputError, check_field, finite, non_negative, one_of, positive, whole

PROPAGATORS = ("angular-spectrum", "fresnel", "fraunhofer")
_WIDEST_APERTURE = 1.7  # of any objective

T = TypeVar("T")
Numbers: TypeAlias = float | Sequence[float] | Array


@runtime_checkable
class Propagator(Protocol):
    """A unitary map from the object plane to one detector's plane, on 2-D complex arrays."""

    def forward(self, x: Array) -> Array: ...

    def adjoint(self, x: Array) -> Array: ...


@dataclass(frozen=True)
class Spectrum:
    """Several wavelengths whose intensities add on one detector, each with its share of the light.

    The shares are equal by default, and are scaled to add up to 1.
    """

    wavelengths: Sequence[float]
    shares: Sequence[float] = ()

    def __post_init__(self) -> None:
        wavelengths = _each("wavelengths", self.wavelengths, positive)
        given = self.shares if np.size(self.shares) else [1] * len(wavelengths)
        shares = _each("shares", given, positive, len(wavelengths), "wavelength")
        object.__setattr__(self, "wavelengths", wavelengths)
        object.__setattr__(self, "shares", shares)


@dataclass(frozen=True)
class Setup:
    """Where the detector stood, and with what light.

    Attributes:
        wavelength: In vacuum. One value or `Spectrum`, or one for each plane.
        pixel_size: Of the detector, referred to the object. With one for each plane, the planes
            are resampled about their centres to the smallest.
        distances: From the object to each plane; they may be negative.
        propagator: "angular-spectrum", "fresnel" or "fraunhofer", or one `Propagator` per plane.
            With "fraunhofer", a plane at distance 0 is the pupil and any other is the far field.
        padding: Unmeasured detector pixels on each side, or "auto" for the diffraction's reach.
            0 makes the field periodic.
        upsample: The field's grid is so many times finer than the detector's.
        refractive_index: Of the medium between the object and the detector.
        offsets: For each plane, how far its image lies down and to the right, in detector pixels.
        numerical_aperture: Of the objective: the wave at the detector holds no higher frequency.
        condenser_aperture: The light comes from a uniform disc of directions of this aperture.
        blur: The standard deviation of a Gaussian blur of the intensity, referred to the object;
            or "auto" to measure it.
    """

    wavelength: float | Spectrum | Sequence[float | Spectrum]
    pixel_size: Numbers
    distances: Sequence[float]
    propagator: str | Sequence[Propagator] = "angular-spectrum"
    padding: int | str = "auto"
    upsample: int = 1
    _: KW_ONLY
    refractive_index: float = 1.0
    offsets: Sequence[tuple[float, float]] | None = None
    numerical_aperture: float | None = None
    condenser_aperture: float | None = None
    blur: float | str | None = None
    # From a point source, if this stands for one. It only serves to warn of steep rays.
    _source: float | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        distances = _each("distances", self.distances, finite)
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
            checked["propagator"] = _each("propagator", self.propagator, _propagator, count)
        check_field(self, "padding", lambda name, n: whole(name, n, 0), "auto")
        if self.offsets is not None:
            checked["offsets"] = _each("offsets", self.offsets, _offset, count)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        check_field(self, "blur", lambda name, x: x if x is None else non_negative(name, x), "auto")
        self._check_apertures()
        if not near_field(self):
            self._refuse_near_field_options()

    @classmethod
    def cone_beam(
        cls,
        wavelength: float | Spectrum,
        pixel_size: float,
        source_to_object: Numbers,
        source_to_detector: Numbers,
        **options: Any,
    ) -> Self:
        """The plane-wave setup that is equivalent to a point source, by Fresnel scaling.

        `pixel_size` is the detector's own. Either distance may differ from plane to plane.
        """
        near = _each("source_to_object", source_to_object, positive)
        far = _each("source_to_detector", source_to_detector, positive)
        if len(near) != len(far) and 1 not in (len(near), len(far)):
            raise InputError(
                f"source_to_object has {len(near)} entries and source_to_detector {len(far)}; "
                "expected as many, or one for all planes"
            )
        gaps, magnifications = np.subtract(far, near), np.divide(far, near)
        if (gaps < 0).any():
            raise InputError(f"source_to_detector is {far}; expected more than {near}")
        sizes = positive("pixel_size", pixel_size) / magnifications
        options.setdefault("propagator", "fresnel")
        one_size = sizes[0] if np.ptp(sizes) == 0 else sizes
        distances = (gaps / magnifications).tolist()
        return cls(wavelength, one_size, distances, _source=min(near), **options)

    def _check_apertures(self) -> None:
        check_field(self, "numerical_aperture", lambda n, x: x if x is None else positive(n, x))
        check_field(self, "condenser_aperture", lambda n, x: x if x is None else non_negative(n, x))
        objective, lamp = self.numerical_aperture, self.condenser_aperture or 0
        if (objective or 0) > _WIDEST_APERTURE:
            raise InputError(
                f"numerical_aperture is {objective}; expected {_WIDEST_APERTURE} at most"
            )
        if lamp >= self.refractive_index or lamp > (objective or lamp):
            raise InputError(
                f"condenser_aperture is {lamp}; expected at most the numerical_aperture, and less "
                "than the refractive_index"
            )

    def _refuse_near_field_options(self) -> None:
        padded = isinstance(self.padding, int) and self.padding > 0
        unusable = {
            "a Spectrum or several wavelengths": not isinstance(self.wavelength, float),
            "several pixel sizes": not isinstance(self.pixel_size, float),
            "offsets": self.offsets is not None,
            "an aperture": self.numerical_aperture or self.condenser_aperture,
            "a blur": self.blur,
            "padding": self.propagator == "fraunhofer" and padded,
        }
        for what, given in unusable.items():
            if given:
                raise InputError(f"setup has {what}; that needs angular-spectrum or fresnel")


def near_field(setup: Setup) -> bool:
    return setup.propagator in ("angular-spectrum", "fresnel")


def lines(setup: Setup, plane: int) -> list[tuple[float, float]]:
    """Each wavelength in the medium that reaches a plane, with its share of the light."""
    light = setup.wavelength[plane] if isinstance(setup.wavelength, Sequence) else setup.wavelength
    spectrum = light if isinstance(light, Spectrum) else Spectrum([light])
    return [
        (wavelength / setup.refractive_index, share / sum(spectrum.shares))
        for wavelength, share in zip(spectrum.wavelengths, spectrum.shares, strict=True)
    ]


def field_pixel_size(setup: Setup) -> float:
    return float(np.min(setup.pixel_size)) / setup.upsample


def wavelength_from_energy(kev: float) -> float:
    """The vacuum wavelength of photons with this energy in keV."""
    return 1.2398419843320026e-9 / positive("energy", kev)


def _is_list(values: object) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim > 0
    return isinstance(values, Sequence) and not isinstance(values, str)


def _each(
    name: str,
    values: Any,
    check: Callable[[str, Any], T],
    count: int | None = None,
    per: str = "distance",
) -> tuple[T, ...]:
    checked = tuple(check(name, value) for value in (values if _is_list(values) else [values]))
    if not checked:
        raise InputError(f"{name} is empty; expected at least one entry")
    if count not in (None, len(checked)):
        raise InputError(f"{name} has {len(checked)} entries; expected {count}, one per {per}")
    return checked


def _one_or_each(
    name: str, values: Any, check: Callable[[str, Any], T], count: int
) -> T | tuple[T, ...]:
    return _each(name, values, check, count) if _is_list(values) else check(name, values)


def _light(name: str, value: Any) -> float | Spectrum:
    return value if isinstance(value, Spectrum) else positive(name, value)


def _offset(name: str, value: Any) -> tuple[float, ...]:
    return _each(f"an entry of {name}", value, finite, 2, "axis")


def _propagator(name: str, value: Any) -> Propagator:
    if not isinstance(value, Propagator):
        raise TypeError(f"{name} holds {value!r}; expected an object with forward and adjoint")
    return value
