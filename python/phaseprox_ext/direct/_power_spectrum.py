"""The power spectra of a weak object and of its holograms' errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import Array, check_field, non_negative, one_of, positive

_PARAMETERS = (
    "phase",
    "amplitude",
    "corner",
    "order",
    "floor",
    "drift",
    "uneven",
    "body",
    "denoising",
)


@dataclass(frozen=True)
class LinearStart:
    """A model of the power spectra of an object and of its holograms' errors.

    As the `start` of `reconstruct`, it asks for the Wiener filter of the weak-object model for such
    an object. `Result.settings` holds the one that was fitted.

    Parameters
    ----------
    phase, amplitude : float
        Their powers at the frequency 0. Both fall as ``shape(f) = (1 + (f / corner)^2)^-order``.
    corner : float
        In cycles per pixel of the field.
    order : float
        0 is a white spectrum, which makes the filter Tikhonov's.
    floor : float
        The power of each plane's white errors, over that of its noise model.
    drift : float
        The power of errors that differ from plane to plane and fall as shape(f).
    uneven : float
        The power of uneven illumination at the lowest frequencies.
    body : float
        Adds ``body / (1 + (f side)^2)^2`` to the power of the phase, for an object about as
        large as the window, whose longer side is `side`.
    refit : LinearStart, optional
        A few iterations then estimate the nonlinear part of the holograms. The rest of them gives
        the real start, for an object with this second spectrum.
    method : {"wiener", "ctf", "paganin"}
        With "ctf" or "paganin", the start is that algorithm's result with the air at phase 0, and
        the spectrum serves the Newton steps of a schedule too.
    denoising : float
        For one material. Before each round of a schedule, total variation removes as much broad
        noise from the phase as so many iterations would.

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [0.2e-3, 0.5e-3])
    >>> holograms = pp.simulate(np.exp(0.2j * pp.usaf_chart((32, 32))), setup)
    >>> start = pp.LinearStart(phase=1.0, amplitude=0.0, corner=0.05, order=1.5)
    >>> pp.reconstruct(holograms, setup, start=start, iterations=5).settings["start"] == start
    True
    """

    phase: float
    amplitude: float
    corner: float
    order: float
    floor: float = 1.0
    drift: float = 0.0
    uneven: float = 0.0
    body: float = 0.0
    refit: "LinearStart | None" = None
    method: str = "wiener"
    denoising: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.refit, LinearStart | None):
            raise TypeError(f"refit is {self.refit!r}; expected a LinearStart or None")
        one_of("method", self.method, ("wiener", "ctf", "paganin"))
        for name in _PARAMETERS:
            check_field(self, name, positive if name in ("corner", "floor") else non_negative)


def tikhonov_constant(spectrum: LinearStart) -> float | None:
    """Return the constant that stands for a white spectrum of a phase, and None for any other."""
    coloured = spectrum.order or spectrum.drift or spectrum.uneven or spectrum.body
    is_white = spectrum.phase and not (coloured or spectrum.amplitude)
    return spectrum.floor / spectrum.phase if is_white else None


class Powers(NamedTuple):
    """The powers at each frequency. `drift` and `uneven` are parts of `noise`."""

    phase: Array
    amplitude: Array
    noise: Array
    drift: Array
    uneven: Array


@dataclass(frozen=True)
class Responses:
    """The normal equations of the weak-object model, at each frequency.

    A plane's contrast is s times the phase plus c times the amplitude's change. `ss`, `sc` and `cc`
    sum their products over the planes, each weighted by one over the variance of its noise.
    """

    planes: int
    weight: float  # the planes' mean
    side: int  # of the window
    frequency2: Array
    ss: Array
    sc: Array
    cc: Array
    chi: Array  # the largest phase of any plane's transfer function

    @property
    def crossed(self) -> Array | float:
        """The determinant ss cc - sc^2, set to 0 where it is only a rounding error.

        That is so where the planes cannot tell phase from amplitude, as at one distance. Bright
        data would magnify the error.
        """
        if self.planes == 1:
            return 0.0
        product = self.ss * self.cc
        crossed = product - self.sc**2
        return np.asarray(crossed * (crossed > 1e-6 * product))

    def powers(self, spectrum: LinearStart) -> Powers:
        shape = np.ones_like(self.frequency2)
        if spectrum.order:
            shape = np.exp(-spectrum.order * np.log1p(self.frequency2 / spectrum.corner**2))
        if not (spectrum.drift or spectrum.uneven or spectrum.body):
            # Views of single numbers spare three tables as large as the grid.
            none = np.broadcast_to(shape.dtype.type(0), shape.shape)
            floor = np.broadcast_to(shape.dtype.type(spectrum.floor), shape.shape)
            amplitude = spectrum.amplitude * shape if spectrum.amplitude else none
            return Powers(spectrum.phase * shape, amplitude, floor, none, none)
        broad = 1 / (1 + self.frequency2 * self.side**2)
        drift = self.weight * spectrum.drift * shape
        uneven = self.weight * spectrum.uneven * broad * broad * broad
        phase = spectrum.phase * shape + spectrum.body * broad * broad
        return Powers(
            phase, spectrum.amplitude * shape, spectrum.floor + drift + uneven, drift, uneven
        )

    def information(self, power: Powers) -> Array:
        """Return one over the variance with which the data tell the phase, for any amplitude."""
        a = power.amplitude / power.noise
        return np.asarray((self.ss + a * self.crossed) / (power.noise * (1 + a * self.cc)))
