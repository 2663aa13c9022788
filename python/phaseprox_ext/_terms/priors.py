"""What is known of the object beforehand.

Weights are relative to the noise model's f, and apply to the field divided by the root of its mean
intensity, so they do not depend on the data's unit.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from .._checks import Array, finite, is_auto, non_negative, one_of, positive, real_array

OBJECTS = ("complex", "amplitude", "phase", "homogeneous")


@runtime_checkable
class Term(Protocol):
    """Any function f of a 2-D complex field. If it is callable, the call returns f(x)."""

    def prox(self, x: Array, tau: float) -> Array:
        """The u that minimises tau f(u) + |u - x|^2 / 2."""


@dataclass(frozen=True)
class TotalVariation:
    """`weight` times the sum of the gradient's length: flat regions with sharp edges.

    `of` is "field" or "phase". For phase and homogeneous objects it is always the phase.
    """

    weight: float | str = "auto"
    of: str = "field"

    def __post_init__(self) -> None:
        _check_unless_auto(self, weight=non_negative)
        one_of("of", self.of, ("field", "phase"))


@dataclass(frozen=True)
class Smoothness:
    """The sum over frequencies f of weight ((1 + (f / corner)^2)^order - 1) |spectrum|^2 / 2.

    `corner` is in cycles per pixel of the field. "auto" follows the object's own spectrum.
    """

    weight: float | str = "auto"
    corner: float | str = "auto"
    order: float | str = "auto"

    def __post_init__(self) -> None:
        _check_unless_auto(self, weight=non_negative, corner=positive, order=non_negative)


@dataclass(frozen=True)
class Support:
    """The object lies where `mask` is true, on the detector's or the field's pixels.

    Elsewhere the field is `outside`. "auto" means 0 in the far field or in a dark surround, and
    otherwise the clear illumination.
    """

    mask: Array
    outside: complex | str = "auto"

    def __post_init__(self) -> None:
        mask = real_array("the support's mask", self.mask).astype(bool)
        if mask.ndim != 2 or not mask.any():
            raise ValueError(
                f"the support's mask has shape {mask.shape} and {mask.sum()} true pixels; "
                "expected an image with some"
            )
        object.__setattr__(self, "mask", mask)
        if not isinstance(self.outside, complex):
            _check_unless_auto(self, outside=finite)


@dataclass(frozen=True)
class AmplitudeBounds:
    """low <= |field| <= high, in the unit of the result: the transmission, if there is a flat."""

    low: float = 0.0
    high: float = math.inf

    def __post_init__(self) -> None:
        _check_order(self, non_negative("low", self.low))


@dataclass(frozen=True)
class PhaseBounds:
    """low <= unwrapped phase <= high, in radians."""

    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        _check_order(self, -math.inf if self.low == -math.inf else finite("low", self.low))


Prior = TotalVariation | Smoothness | Support | AmplitudeBounds | PhaseBounds | Term


def _check_unless_auto(prior: object, **checks: Any) -> None:
    for name, check in checks.items():
        if not is_auto(value := getattr(prior, name)):
            object.__setattr__(prior, name, check(name, value))


def _check_order(bounds: AmplitudeBounds | PhaseBounds, low: float) -> None:
    high = math.inf if bounds.high == math.inf else finite("high", bounds.high)
    if high < low:
        raise ValueError(f"high is {high}; expected at least low, {low}")
    object.__setattr__(bounds, "low", low)
    object.__setattr__(bounds, "high", high)
