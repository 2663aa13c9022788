"""What is known of the object beforehand.

Each prior is a term with a `prox` of its own. Inside `reconstruct`, the engine fuses those that it
knows into one kernel, and calls the `prox` of any other.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import (
    Array,
    InputError,
    all_finite,
    as_complex,
    check_field,
    complex_images,
    finite,
    non_negative,
    one_of,
    positive,
    real_array,
    thread_budget,
)
from ..optics import Grid, Setup, Transfer, shared_propagation
from ..postprocess import unwrapped
from ._object_kernel import object_prox

Coordinates = _core.Coordinates


class Prior(ABC):
    """The base of the built-in priors, which result files can store and flags can name."""

    @abstractmethod
    def prox(self, x: ArrayLike, tau: float) -> Array:
        """Return the u that minimises tau f(u) + |u - x|^2 / 2."""


@dataclass(frozen=True)
class TotalVariation(Prior):
    """A prior for flat regions with sharp edges.

    Parameters
    ----------
    weight : float or "auto"
        Relative to the noise model's f. `reconstruct` applies it to the field divided by the root
        of the mean intensity, so that it does not depend on the data's unit. Only `reconstruct`
        can choose an "auto" weight.
    of : {"field", "phase"}
        For phase objects and homogeneous objects, `reconstruct` always takes the phase.

    Notes
    -----
    f is `weight` times the sum over pixels of the length of the gradient, by forward differences.
    The prox has no closed form. Projected gradient steps on its dual find it to about 1 % of the
    distance that it moves, and a warning says if the weight is too large for that. With
    ``of="phase"``, the unwrapped phase is denoised as a real image.

    References
    ----------
    L. I. Rudin, S. Osher and E. Fatemi, Physica D 60, 259 (1992).
    A. Chambolle, J. Math. Imaging Vis. 20, 89 (2004).

    Examples
    --------
    >>> noisy = 1 + 0.1 * np.random.default_rng(0).normal(size=(32, 32))
    >>> denoised = pp.TotalVariation(weight=0.2).prox(noisy, 1.0)
    >>> bool(denoised.std() < 0.1 * noisy.std())
    True
    """

    weight: float | Literal["auto"] = field(
        default="auto", metadata={"help": "The weight of total variation: a number or auto."}
    )
    of: Literal["field", "phase"] = "field"

    def __post_init__(self) -> None:
        check_field(self, "weight", non_negative, "auto")
        one_of("of", self.of, ("field", "phase"))

    def prox(self, x: ArrayLike, tau: float) -> Array:
        """Denoise fields of the shape (..., rows, columns), with the step `tau`."""
        radius = non_negative("tau", tau) * _number(self, "weight")

        def denoise(image: Array) -> Array:
            if self.of == "field":
                return object_prox(image, Coordinates.cartesian, variation=radius)
            return object_prox(image, Coordinates.polar, guide=unwrapped(image), variation=radius)

        return _on_each_image(denoise, x)


@dataclass(frozen=True)
class Smoothness(Prior):
    """A prior for smooth texture, which damps high spatial frequencies.

    Parameters
    ----------
    weight : float or "auto"
        As for `TotalVariation`.
    corner : float or "auto"
        The frequency at which the damping sets in, in cycles per pixel of the field.
    order : float or "auto"
        How steeply it rises. With "auto", `reconstruct` follows the object's own spectrum.

    Notes
    -----
    f is the sum over frequencies v of ``weight ((1 + (v / corner)^2)^order - 1) |X(v)|^2 / 2``,
    where X is the unitary Fourier transform of the field. This is Tikhonov regularisation, and its
    prox is a filter on a periodic grid.

    Examples
    --------
    >>> stripes = np.tile([0.0, 2.0], (4, 2))
    >>> pp.Smoothness(weight=1.0, corner=0.5, order=1).prox(stripes, 1.0)[0].real.round(3)
    array([0.5, 1.5, 0.5, 1.5])
    """

    weight: float | Literal["auto"] = field(
        default="auto", metadata={"help": "The weight of the smoothness prior: a number or auto."}
    )
    corner: float | Literal["auto"] = "auto"
    order: float | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        check_field(self, "weight", non_negative, "auto")
        check_field(self, "corner", positive, "auto")
        check_field(self, "order", non_negative, "auto")

    def prox(self, x: ArrayLike, tau: float) -> Array:
        """Filter fields of the shape (..., rows, columns), with the step `tau`."""
        tau = non_negative("tau", tau)

        def damp(image: Array) -> Array:
            shape = len(image), image.shape[1]
            grid = Grid(shape, shape, pixel_size=1.0)
            propagation = shared_propagation(_NO_OPTICS, grid, image.dtype, thread_budget())
            gains = 1 / (1 + curvature_of(self, tau, *grid.quarter_frequencies()))
            return propagation.carry(image, Transfer(), Transfer(), gains.astype(propagation.real))

        return _on_each_image(damp, x)


_NO_OPTICS = Setup(wavelength=1.0, pixel_size=1.0, distances=[0.0], propagator="fresnel")


def curvature_of(prior: Smoothness, alpha: float, across: Array, down: Array) -> Array:
    """Return the c of alpha f = c |X|^2 / 2, at frequencies in cycles per pixel."""
    weight, corner, order = (_number(prior, name) for name in ("weight", "corner", "order"))
    logarithm = np.log1p((across / corner) ** 2 + (down / corner) ** 2) * order
    return np.asarray(alpha * weight * np.expm1(logarithm))


@dataclass(frozen=True)
class Support(Prior):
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
        outside = 0j if isinstance(self.outside, str) else complex(self.outside)
        inside = np.ascontiguousarray(self.mask)

        def cut(image: Array) -> Array:
            if image.shape != inside.shape:
                raise InputError(f"x has images of shape {image.shape}; expected {inside.shape}")
            return object_prox(image, Coordinates.cartesian, support=inside, outside=outside)

        return _on_each_image(cut, x)


@dataclass(frozen=True)
class AmplitudeBounds(Prior):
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

    def __post_init__(self) -> None:
        _check_order(self, non_negative("low", self.low))

    def prox(self, x: ArrayLike, tau: float = 1.0) -> Array:
        """Project a field of any shape. A constraint ignores the step."""
        bounds: dict[str, Any] = {"min_amplitude": self.low, "max_amplitude": self.high}
        return _on_each_pixel(lambda row: object_prox(row, Coordinates.cartesian, **bounds), x)


@dataclass(frozen=True)
class PhaseBounds(Prior):
    """The constraint low <= phase <= high.

    Matter shifts the phase one way only. Saying so fixes the lowest spatial frequencies, which
    holograms hardly show.

    Parameters
    ----------
    low, high : float
        In radians.

    Notes
    -----
    `reconstruct` bounds the phase unwrapped against the previous iterate. `prox` knows no earlier
    iterate, so it takes each phase within pi of the middle of the bounds, or of the only finite
    one.

    Examples
    --------
    >>> np.angle(pp.PhaseBounds(low=0.0).prox(np.exp([-0.5j, 0.5j]), 1.0)).round(6)
    array([0. , 0.5])
    """

    low: float = field(
        default=-math.inf, metadata={"help": "Bounds on the phase in radians, as in 0: or :0."}
    )
    high: float = math.inf

    def __post_init__(self) -> None:
        _check_order(self, -math.inf if self.low == -math.inf else finite("low", self.low))

    def prox(self, x: ArrayLike, tau: float = 1.0) -> Array:
        """Project a field of any shape. A constraint ignores the step."""
        ends = [end for end in (self.low, self.high) if math.isfinite(end)]
        middle = sum(ends) / max(len(ends), 1)
        bounds: dict[str, Any] = {"min_phase": self.low, "max_phase": self.high}

        def clip(row: Array) -> Array:
            return object_prox(row, Coordinates.polar, guide=np.full(row.shape, middle), **bounds)

        return _on_each_pixel(clip, x)


# The command's flags and the result files take the priors from here. A flag gives the first field.
PRIORS = (TotalVariation, Smoothness, Support, AmplitudeBounds, PhaseBounds)


def is_local(prior: object) -> bool:
    """Tell whether a prior is known to mean the same on a part of the frame, or on a binned grid.

    Any other prior sees only the whole, fine grid, and may fix the phase's zero.
    """
    return isinstance(prior, TotalVariation | Smoothness | AmplitudeBounds | PhaseBounds)


def _number(prior: Prior, name: str) -> float:
    value = getattr(prior, name)
    if isinstance(value, str):
        raise InputError(
            f"{name} of {type(prior).__name__} is {value!r}; expected a number, since only "
            "reconstruct can choose one"
        )
    return float(value)


def _on_each_image(function: Callable[[Array], Array], x: ArrayLike) -> Array:
    fields = _finite(complex_images("x", x))
    result = np.empty(fields.shape, fields.dtype)
    for index in np.ndindex(fields.shape[:-2]):
        result[index] = function(fields[index])
    return result


def _on_each_pixel(function: Callable[[Array], Array], x: ArrayLike) -> Array:
    """Apply a function of images that treats each pixel alone to a field of any shape."""
    values = _finite(as_complex("x", x))
    if values.size == 0:
        return values.copy()
    columns = values.shape[-1] if values.ndim else 1
    return function(values.reshape(-1, columns)).reshape(values.shape)


def _finite(x: Array) -> Array:
    if not all_finite(x):  # a bound would turn them into plausible numbers
        raise InputError("x holds values that are not finite")
    return x


def _check_order(bounds: Any, low: float) -> None:
    high = math.inf if bounds.high == math.inf else finite("high", bounds.high)
    if high < low:
        raise InputError(f"high is {high}; expected at least low, {low}")
    object.__setattr__(bounds, "low", low)
    object.__setattr__(bounds, "high", high)
