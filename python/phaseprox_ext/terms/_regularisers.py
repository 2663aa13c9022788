"""The priors with a weight: total variation and smoothness."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import (
    Array,
    check_field,
    complex_images,
    non_negative,
    one_of,
    positive,
    thread_budget,
)
from ..optics import Grid, Setup, Transfer, shared_propagation
from ..postprocess import unwrap, unwrapped
from ._gathered import GatheredPriors
from ._object_kernel import object_prox
from ._prior import FusedPrior, finite_field, on_each_image

Coordinates = _core.Coordinates


@dataclass(frozen=True)
class TotalVariation(FusedPrior):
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

    regularises = "variation"

    def __post_init__(self) -> None:
        check_field(self, "weight", non_negative, "auto")
        one_of("of", self.of, ("field", "phase"))

    def prox(self, x: ArrayLike, tau: float) -> Array:
        """Denoise fields of the shape (..., rows, columns), with the step `tau`."""
        radius = non_negative("tau", tau) * self.number("weight")

        def denoise(image: Array) -> Array:
            if self.of == "field":
                return object_prox(image, Coordinates.cartesian, variation=radius)
            return object_prox(image, Coordinates.polar, guide=unwrapped(image), variation=radius)

        return on_each_image(denoise, x)

    def __call__(self, x: ArrayLike) -> float:
        """Return f, summed over fields of the shape (..., rows, columns)."""
        fields = finite_field(complex_images("x", x))
        return self.number("weight") * variation_of(
            fields if self.of == "field" else unwrap(fields)
        )

    @property
    def acts_on_phase(self) -> bool:
        return self.of == "phase"

    def add_to_kernel(self, gathered: GatheredPriors) -> None:
        gathered.add_variation(self.of, self.number("weight"))


def variation_of(images: Array) -> float:
    """Sum the length of the gradient, by forward differences, which are 0 at the far edges."""
    down = np.diff(images, axis=-2, append=images[..., -1:, :])
    across = np.diff(images, axis=-1, append=images[..., -1:])
    return float(np.hypot(np.abs(down), np.abs(across)).sum(dtype=float))


@dataclass(frozen=True)
class Smoothness(FusedPrior):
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

    regularises = "smoothness"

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
            gains = 1 / (1 + tau * self._curvature(*grid.quarter_frequencies()))
            return propagation.carry(image, Transfer(), Transfer(), gains.astype(propagation.real))

        return on_each_image(damp, x)

    def __call__(self, x: ArrayLike) -> float:
        """Return f, summed over fields of the shape (..., rows, columns)."""
        return quadratic_form(self._curvature, finite_field(complex_images("x", x)))

    def add_to_kernel(self, gathered: GatheredPriors) -> None:
        if self.number("weight"):
            gathered.curvatures.append(self._curvature)

    def _curvature(self, across: Array, down: Array) -> Array:
        """Return the c of f = c |X|^2 / 2, at frequencies in cycles per pixel."""
        weight, corner, order = map(self.number, ("weight", "corner", "order"))
        logarithm = np.log1p((across / corner) ** 2 + (down / corner) ** 2) * order
        return np.asarray(weight * np.expm1(logarithm))


_NO_OPTICS = Setup(wavelength=1.0, pixel_size=1.0, distances=[0.0], propagator="fresnel")


def quadratic_form(curvature: Callable[[Array, Array], Array], fields: Array) -> float:
    """Sum c |X|^2 / 2 over the unitary Fourier transforms X of some fields."""
    down, across = np.ix_(*map(np.fft.fftfreq, fields.shape[-2:]))
    power = np.abs(np.fft.fft2(fields, norm="ortho")) ** 2
    return float(np.sum(curvature(across, down) * power) / 2)
