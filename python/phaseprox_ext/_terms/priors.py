"""What is known of the object beforehand.

Weights are relative to the noise model's f, and apply to the field divided by the root of its mean
intensity, so they do not depend on the data's unit. The package's exports, the command's flags and
the result files all take the priors from here.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, cast

import numpy as np

from .. import _checks as check
from .._checks import Array, InputError, check_field
from .penalties import Penalties
from .python_terms import Term

__all__ = ["TotalVariation", "Smoothness", "Support", "AmplitudeBounds", "PhaseBounds"]  # noqa: RUF022


class Prior:
    """A subclass has a `prox`, as a user's term has, or adds itself to the fused kernel."""

    _flag: ClassVar[tuple[str, str]]  # the value, WEIGHT, FILE or LOW:HIGH; and the help
    _local: ClassVar[bool] = True  # whether it means the same on a part of the frame

    def _add_to(self, penalties: Penalties) -> None:
        penalties.others.append(cast(Term, self._setting))

    @property
    def _setting(self) -> object:
        return self


@dataclass(frozen=True)
class OwnPrior(Prior):
    term: Term
    _local = False

    @property
    def _setting(self) -> object:
        return self.term


@dataclass(frozen=True)
class TotalVariation(Prior):
    """`weight` times the sum of the gradient's length: flat regions with sharp edges.

    `of` is "field" or "phase". For phase and homogeneous objects it is always the phase.
    """

    weight: float | str = "auto"
    of: str = "field"
    _flag = ("WEIGHT", "a number or auto")

    def __post_init__(self) -> None:
        check_field(self, "weight", check.non_negative, "auto")
        check.one_of("of", self.of, ("field", "phase"))

    def _add_to(self, penalties: Penalties) -> None:
        penalties.variation[self.of] = penalties.variation.get(self.of, 0) + float(self.weight)


@dataclass(frozen=True)
class Smoothness(Prior):
    """The sum over frequencies f of weight ((1 + (f / corner)^2)^order - 1) |spectrum|^2 / 2.

    `corner` is in cycles per pixel of the field. "auto" follows the object's own spectrum.
    """

    weight: float | str = "auto"
    corner: float | str = "auto"
    order: float | str = "auto"
    _flag = ("WEIGHT", "a number or auto")

    def __post_init__(self) -> None:
        check_field(self, "weight", check.non_negative, "auto")
        check_field(self, "corner", check.positive, "auto")
        check_field(self, "order", check.non_negative, "auto")

    def _add_to(self, penalties: Penalties) -> None:
        if self.weight == 0:
            return
        grid, earlier = penalties.propagation.grid, penalties.curvature
        across, down = (f * grid.pixel_size / penalties.binning for f in grid.quarter_frequencies())
        corner = float(self.corner)
        shape = np.log1p((across / corner) ** 2 + (down / corner) ** 2) * float(self.order)
        table = penalties.alpha * float(self.weight) * np.expm1(shape)
        penalties.curvature = table if earlier is None else earlier + table


@dataclass(frozen=True)
class Support(Prior):
    """The object lies where `mask` is true, on the detector's or the field's pixels.

    Elsewhere the field is `outside`. "auto" means 0 in the far field or in a dark surround, and
    otherwise the clear illumination.
    """

    mask: Array
    outside: complex | str = "auto"
    _flag = ("FILE", "0 where there is no object")
    _local = False

    def __post_init__(self) -> None:
        mask = check.real_array("the support's mask", self.mask).astype(bool)
        if mask.ndim != 2 or not mask.any():
            raise InputError(
                f"the support's mask has shape {mask.shape} and {mask.sum()} true pixels; "
                "expected an image with some"
            )
        object.__setattr__(self, "mask", mask)
        if not isinstance(self.outside, complex):
            check_field(self, "outside", check.finite, "auto")

    def _add_to(self, penalties: Penalties) -> None:
        grid, mask = penalties.propagation.grid, self.mask
        if mask.shape != grid.view:
            mask = mask.repeat(penalties.upsample, 0).repeat(penalties.upsample, 1)
        if mask.shape != grid.view:
            raise InputError(f"the support has shape {self.mask.shape}; expected {grid.view}")
        inside = grid.extend(mask, "edge")  # what reaches the window's edge runs on past it
        penalties.support = inside if penalties.support is None else penalties.support & inside
        penalties.parameters.setdefault("outside", complex(self.outside) / penalties.unit)


@dataclass(frozen=True)
class AmplitudeBounds(Prior):
    """low <= |field| <= high, in the unit of the result: the transmission, if there is a flat."""

    low: float = 0.0
    high: float = math.inf
    _flag = ("LOW:HIGH", "either may be left out, as in :1")

    def __post_init__(self) -> None:
        _check_order(self, check.non_negative("low", self.low))

    def _add_to(self, penalties: Penalties) -> None:
        penalties.tighten("min_amplitude", self.low / penalties.unit, max)
        penalties.tighten("max_amplitude", self.high / penalties.unit, min)


@dataclass(frozen=True)
class PhaseBounds(Prior):
    """low <= unwrapped phase <= high, in radians."""

    low: float = -math.inf
    high: float = math.inf
    _flag = ("LOW:HIGH", "in radians")

    def __post_init__(self) -> None:
        _check_order(self, -math.inf if self.low == -math.inf else check.finite("low", self.low))

    def _add_to(self, penalties: Penalties) -> None:
        penalties.variation.setdefault("phase", 0.0)  # for a term that follows the phase
        penalties.tighten("min_phase", self.low, max)
        penalties.tighten("max_phase", self.high, min)


def _check_order(bounds: Any, low: float) -> None:
    high = math.inf if bounds.high == math.inf else check.finite("high", bounds.high)
    if high < low:
        raise InputError(f"high is {high}; expected at least low, {low}")
    object.__setattr__(bounds, "low", low)
    object.__setattr__(bounds, "high", high)
