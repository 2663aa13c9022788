"""The priors that are constraints: a support, and bounds on the amplitude and on the phase."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import (
    Array,
    InputError,
    as_complex,
    check_field,
    complex_images,
    finite,
    non_negative,
    real_array,
)
from ._gathered import GatheredPriors
from ._object_kernel import object_prox
from ._prior import FusedPrior, finite_field, on_each_image

Coordinates = _core.Coordinates


@dataclass(frozen=True)
class Support(FusedPrior):
    """The constraint that the object lies inside a known region.

    Parameters
    ----------
    mask : array_like of bool, shape (rows, columns)
        True where the object may lie. `reconstruct` takes it on the detector's or the field's
        pixels.
    outside : complex or "auto"
        The field elsewhere. In `reconstruct`, "auto" is the clear illumination if light fills the
        detector. Otherwise, and in `prox`, it is 0.

    References
    ----------
    J. R. Fienup, Appl. Opt. 21, 2758 (1982).

    Examples
    --------
    >>> pp.Support([[True, False]], outside=1.0).prox([[2j, 3j]], 1.0)
    array([[0.+2.j, 1.+0.j]])
    """

    mask: Array = field(metadata={"help": "An image that is 0 where there is no object."})
    outside: complex | Literal["auto"] = "auto"

    is_constraint = True

    def __post_init__(self) -> None:
        mask = real_array("the support's mask", self.mask).astype(bool)
        if mask.ndim != 2 or not mask.any():
            raise InputError(
                f"the support's mask has shape {mask.shape} and {mask.sum()} true pixels; "
                "expected an image with some"
            )
        object.__setattr__(self, "mask", mask)
        if not isinstance(self.outside, complex):
            check_field(self, "outside", finite, "auto")

    def prox(self, x: ArrayLike, tau: float = 1.0) -> Array:
        """Project fields of the shape (..., rows, columns). A constraint ignores the step."""
        inside, outside = np.ascontiguousarray(self.mask), self.outside_region

        def cut(image: Array) -> Array:
            if image.shape != inside.shape:
                raise InputError(f"x has images of shape {image.shape}; expected {inside.shape}")
            return object_prox(image, Coordinates.cartesian, support=inside, outside=outside)

        return on_each_image(cut, x)

    def __call__(self, x: ArrayLike) -> float:
        """Return 0 if the fields meet the constraint, and else infinity."""
        fields = complex_images("x", x)
        distances = np.abs(fields - Support.prox(self, fields)) / max(abs(self.outside_region), 1)
        return _indicator(is_within(distances, 0, 0))

    @property
    def region(self) -> Array:
        return self.mask

    @property
    def fixes_phase(self) -> bool:
        return not self.mask.all()

    @property
    def local_form(self) -> None:
        return None  # its mask belongs to the whole frame

    def add_to_kernel(self, gathered: GatheredPriors) -> None:
        gathered.add_support(self.mask, self.outside_region)

    def on_whole_grid(self, gathered: GatheredPriors) -> Self:
        return self.with_values(mask=gathered.padded_mask(self.mask))

    @property
    def outside_region(self) -> complex:
        return 0j if isinstance(self.outside, str) else complex(self.outside)


@dataclass(frozen=True)
class AmplitudeBounds(FusedPrior):
    """The constraint low <= |field| <= high.

    Parameters
    ----------
    low, high : float
        In the unit of the result. With a flat, ``high=1`` says that the object adds no light.

    Examples
    --------
    >>> pp.AmplitudeBounds(high=1.0).prox([0.5, 3j], 1.0)
    array([0.5+0.j, 0. +1.j])
    """

    low: float = field(
        default=0.0, metadata={"help": "Bounds on the amplitude. Either may be left out, as in :1."}
    )
    high: float = math.inf

    is_constraint = True

    def __post_init__(self) -> None:
        _check_order(self, non_negative("low", self.low))

    def prox(self, x: ArrayLike, tau: float = 1.0) -> Array:
        """Project a field of any shape. A constraint ignores the step."""
        bounds: dict[str, Any] = {"min_amplitude": self.low, "max_amplitude": self.high}
        return _on_each_pixel(lambda row: object_prox(row, Coordinates.cartesian, **bounds), x)

    def __call__(self, x: ArrayLike) -> float:
        """Return 0 if the field meets the constraint, and else infinity."""
        amplitude = np.abs(finite_field(as_complex("x", x)))
        unit = self.low or (self.high if 0 < self.high < math.inf else 1.0)
        return _indicator(is_within(amplitude / unit, self.low / unit, self.high / unit))

    @property
    def amplitude_range(self) -> tuple[float, float]:
        return self.low, self.high

    def add_to_kernel(self, gathered: GatheredPriors) -> None:
        gathered.restrict("amplitude", self.low / gathered.unit, self.high / gathered.unit)


@dataclass(frozen=True)
class PhaseBounds(FusedPrior):
    """The constraint low <= phase <= high.

    Matter shifts the phase one way only. Saying so fixes the lowest spatial frequencies, which
    holograms hardly show.

    Parameters
    ----------
    low, high : float
        In radians.

    Notes
    -----
    `reconstruct` bounds the phase unwrapped against the previous iterate. `prox` and the value know
    no earlier iterate, so they take each phase within pi of the middle of the bounds, or of the
    only finite one.

    Examples
    --------
    >>> np.angle(pp.PhaseBounds(low=0.0).prox(np.exp([-0.5j, 0.5j]), 1.0)).round(6)
    array([0. , 0.5])
    """

    low: float = field(
        default=-math.inf, metadata={"help": "Bounds on the phase in radians, as in 0: or :0."}
    )
    high: float = math.inf

    is_constraint = True

    def __post_init__(self) -> None:
        _check_order(self, -math.inf if self.low == -math.inf else finite("low", self.low))

    def prox(self, x: ArrayLike, tau: float = 1.0) -> Array:
        """Project a field of any shape. A constraint ignores the step."""
        bounds: dict[str, Any] = {"min_phase": self.low, "max_phase": self.high}

        def clip(row: Array) -> Array:
            guide = np.full(row.shape, self._middle)
            return object_prox(row, Coordinates.polar, guide=guide, **bounds)

        return _on_each_pixel(clip, x)

    def __call__(self, x: ArrayLike) -> float:
        """Return 0 if the field meets the constraint, and else infinity. 0 has any phase."""
        values = finite_field(as_complex("x", x))
        from_middle = np.angle(values[values != 0] * cmath.exp(-1j * self._middle))
        return _indicator(is_within(self._middle + from_middle, self.low, self.high))

    @property
    def phase_range(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def fixes_phase(self) -> bool:
        return not self.low <= 0 <= self.high

    def add_to_kernel(self, gathered: GatheredPriors) -> None:
        gathered.add_variation("phase", 0.0)  # only such a term unwraps the phase
        gathered.restrict("phase", self.low, self.high)

    @property
    def _middle(self) -> float:
        ends = [end for end in (self.low, self.high) if math.isfinite(end)]
        return sum(ends) / max(len(ends), 1)


def is_within(values: Array, low: float, high: float) -> bool:
    """Tell whether all values lie in a range, but for the rounding errors of a projection."""
    ends = [abs(end) for end in (low, high) if math.isfinite(end)]
    slack = _rounding_error(values) * max([*ends, 1.0])
    return bool(np.all((low - slack <= values) & (values <= high + slack)))


def _rounding_error(values: Array) -> float:
    return 100 * float(np.finfo(values.dtype).eps)


def _indicator(holds: bool) -> float:
    return 0.0 if holds else math.inf


def _on_each_pixel(function: Callable[[Array], Array], x: ArrayLike) -> Array:
    """Apply a function of images that treats each pixel alone to a field of any shape."""
    values = finite_field(as_complex("x", x))
    if values.size == 0:
        return values.copy()
    columns = values.shape[-1] if values.ndim else 1
    return function(values.reshape(-1, columns)).reshape(values.shape)


def _check_order(bounds: Any, low: float) -> None:
    high = math.inf if bounds.high == math.inf else finite("high", bounds.high)
    if high < low:
        raise InputError(f"high is {high}; expected at least low, {low}")
    object.__setattr__(bounds, "low", low)
    object.__setattr__(bounds, "high", high)
