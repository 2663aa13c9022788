"""The spectra of a weak object and of its holograms' errors, and how well they fit the data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Array, non_negative, positive

_PARAMETERS = ("phase", "amplitude", "corner", "order", "floor", "drift", "uneven", "body")


@dataclass(frozen=True)
class LinearStart:
    """A start from the linear model, for an object with a given spectrum.

    With shape(f) = (1 + (f / corner)^2)^-order and f in cycles per pixel of the field, the phase
    has the power `phase` shape(f) and the amplitude `amplitude` shape(f). Each plane departs from
    the model by `floor` times its noise, by the power `drift` shape(f), and by an uneven
    illumination with the power `uneven` at the lowest frequencies. The phase of a large body under
    its texture adds `body` / (1 + (f side)^2)^2, where side is the window's longer one.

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

    def __post_init__(self) -> None:
        if not isinstance(self.refit, LinearStart | None):
            raise TypeError(f"refit is {self.refit!r}; expected a LinearStart or None")
        for name in _PARAMETERS:
            check = positive if name in ("corner", "floor") else non_negative
            object.__setattr__(self, name, check(name, getattr(self, name)))


class Powers(NamedTuple):
    """At each frequency. `body` is a part of `phase`, and the last two are parts of `noise`."""

    phase: Array
    amplitude: Array
    noise: Array
    body: Array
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

    @property
    def crossed(self) -> Array | float:
        """Exactly 0 for one plane, which rounding would miss."""
        return np.maximum(self.ss * self.cc - self.sc**2, 0) if self.planes > 1 else 0.0

    def powers(self, spectrum: LinearStart) -> Powers:
        shape = np.exp(-spectrum.order * np.log1p(self.frequency2 / spectrum.corner**2))
        broad = 1 / (1 + self.frequency2 * self.side**2)
        drift = self.weight * spectrum.drift * shape
        uneven = self.weight * spectrum.uneven * broad * broad * broad
        noise = spectrum.floor + drift + uneven
        body = spectrum.body * broad * broad
        phase = spectrum.phase * shape + body
        return Powers(phase, spectrum.amplitude * shape, noise, body, drift, uneven)


class Evidence:
    """The likelihood of a spectrum, from a sample of frequencies with the given `shares`.

    `sd`, `cd` and `dd` are weighted sums like the responses', with the data's spectrum d.
    """

    def __init__(
        self, responses: Responses, sd: Array, cd: Array, dd: Array, shares: Array
    ) -> None:
        self._responses, self._dd, self._shares = responses, dd, shares
        self._crossed = responses.crossed
        self._sd2, self._cd2 = np.abs(sd) ** 2, np.abs(cd) ** 2
        mixed = responses.cc * self._sd2 + responses.ss * self._cd2
        self._both = (mixed - 2 * responses.sc * (sd * cd.conj()).real) * (responses.planes > 1)

    def surprise(self, spectrum: LinearStart) -> tuple[float, Array]:
        """Minus the log-likelihood, and its slope by the logarithm of each parameter."""
        responses = self._responses
        power = responses.powers(spectrum)
        noise = power.noise
        p, a = power.phase / noise, power.amplitude / noise
        crossed, both = p * a * self._crossed, p * a * self._both
        determinant = 1 + p * responses.ss + a * responses.cc + crossed
        explained = (p * self._sd2 + a * self._cd2 + both) / determinant
        rest = (self._dd - explained) / noise
        each = responses.planes * np.log(noise) + np.log(determinant) + rest

        by_phase, by_amplitude = (
            ((ratio * seen + crossed) * (noise + explained) - ratio * data - both)
            / (determinant * noise)
            for ratio, seen, data in ((p, responses.ss, self._sd2), (a, responses.cc, self._cd2))
        )
        by_noise = (responses.planes - rest - by_phase - by_amplitude) / noise
        by_body = by_phase * power.body / np.maximum(power.phase, 1e-300)
        by_shape = by_phase - by_body + by_amplitude + by_noise * power.drift
        beyond = responses.frequency2 / spectrum.corner**2
        slopes = (
            by_phase - by_body,
            by_amplitude,
            by_shape * (2 * spectrum.order) * beyond / (1 + beyond),
            by_shape * -spectrum.order * np.log1p(beyond),
            by_noise * spectrum.floor,
            by_noise * power.drift,
            by_noise * power.uneven,
            by_body,
        )
        value, *slope = (float(np.sum(self._shares * part)) for part in (each, *slopes))
        return value, np.array(slope)
