"""The spectra of a weak object and of its holograms' errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Array, check_field, non_negative, one_of, positive

_PARAMETERS = ("phase", "amplitude", "corner", "order", "floor", "drift", "uneven", "body")


@dataclass(frozen=True)
class LinearStart:
    """A start from the linear model, for an object with a given spectrum.

    With shape(f) = (1 + (f / corner)^2)^-order and f in cycles per pixel of the field, the phase
    has the power `phase` shape(f) and the amplitude `amplitude` shape(f). Each plane departs from
    the model by `floor` times its noise, by the power `drift` shape(f), and by an uneven
    illumination with the power `uneven` at the lowest frequencies. The phase of a large body under
    its texture adds `body` / (1 + (f side)^2)^2, where side is the window's longer one.

    With the `method` "ctf" or "paganin" the start is that algorithm's result, with the air at phase
    0, and the spectrum serves the rounds of a schedule too.

    With a `refit`, a few iterations follow. They tell the nonlinear part of the holograms, and the
    rest gives the real start, for an object with that second spectrum.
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

    def __post_init__(self) -> None:
        if not isinstance(self.refit, LinearStart | None):
            raise TypeError(f"refit is {self.refit!r}; expected a LinearStart or None")
        one_of("method", self.method, ("wiener", "ctf", "paganin"))
        for name in _PARAMETERS:
            check_field(self, name, positive if name in ("corner", "floor") else non_negative)


class Powers(NamedTuple):
    """At each frequency. The last two are parts of `noise`."""

    phase: Array
    amplitude: Array
    noise: Array
    drift: Array
    uneven: Array


@dataclass(frozen=True)
class Responses:
    """At each frequency, sums over the planes of the products of the phase's response s and the
    amplitude's response c. Each plane counts with its weight, which is 1 / its noise's variance."""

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
        """Exactly 0 where the planes cannot tell phase from amplitude, as at one distance. Bright
        data would magnify its rounding error, and that of the data's terms that vanish with it."""
        if self.planes == 1:
            return 0.0
        product = self.ss * self.cc
        crossed = product - self.sc**2
        return np.asarray(crossed * (crossed > 1e-6 * product))

    def powers(self, spectrum: LinearStart) -> Powers:
        shape = np.exp(-spectrum.order * np.log1p(self.frequency2 / spectrum.corner**2))
        if not (spectrum.drift or spectrum.uneven or spectrum.body):
            none, floor = (
                np.broadcast_to(shape.dtype.type(n), shape.shape) for n in (0, spectrum.floor)
            )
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
        """One over the variance with which the data tell the phase, whatever the amplitude is."""
        a = power.amplitude / power.noise
        return np.asarray((self.ss + a * self.crossed) / (power.noise * (1 + a * self.cc)))
