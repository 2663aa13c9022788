"""The starts that an expert would try, and when each one applies."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from ...direct import LinearStart, chi_at_nyquist
from ..options import is_auto
from .linear_model import Model

Guess: TypeAlias = str | LinearStart | None  # a value of the option `start`; None if there is none

_TIKHONOV = 0.03  # beside the planes' mean (2 sin chi)^2. It damps what lies under a chi of 0.09.
SHORTEST_FULL_RUN = 20  # iterations. A shorter run would not get as far as its own trial did.
_NEAR_CONTACT = 2.0  # radians of chi at the Nyquist frequency, up to which the TIE holds


def _ctf_in_fitted_light(model: Model) -> Guess:
    return model.spectra[0] if model.planes.bright_field and len(model.spectra) > 1 else None


def _ctf_in_steady_light(model: Model) -> Guess:
    return model.spectra[-1] if model.planes.bright_field else None


def _regularised_ctf(model: Model) -> Guess:
    """Leave out the lowest frequencies, which may be false, and take no Newton steps on them.

    The object's spectrum keeps its fall, but is capped at the power of Tikhonov's filter.
    """
    planes = model.planes
    if not planes.bright_field or model.material.kind not in ("phase", "complex"):
        return None
    spectrum = replace(model.spectra[-1], method="wiener")
    cap = float(f"{planes.relative_noise**2 / (_TIKHONOV * len(planes)):.3g}")
    if spectrum.phase <= cap:
        return spectrum
    corner = min(spectrum.corner * (spectrum.phase / cap) ** (0.5 / spectrum.order), 1)
    amplitude = spectrum.amplitude * (spectrum.corner / corner) ** (2 * spectrum.order)
    return replace(
        spectrum, phase=cap, amplitude=float(f"{amplitude:.3g}"), corner=float(f"{corner:.3g}")
    )


def _paganin(model: Model) -> Guess:
    planes, absorption = model.planes, model.material.absorption
    downstream = all(z * absorption > 0 for z in planes.setup.distances)
    return (
        replace(model.spectra[0], method="paganin") if planes.bright_field and downstream else None
    )


def _flat(model: Model) -> Guess:
    """Strong, small objects mislead every linear model, but are found from an empty field."""
    iterations = model.options.iterations
    too_few = isinstance(iterations, int) and iterations < SHORTEST_FULL_RUN
    # A free object that we only suspect ends the same from the regularised CTF.
    is_suspected = model.material.kind == "complex" and is_auto(model.options.object)
    applies = model.planes.bright_field and not model.material.absorption
    return "flat" if applies and not (too_few or is_suspected) else None


def _point(model: Model) -> Guess:
    may_be_a_bead = model.planes.setup.numerical_aperture and not model.planes.bright_field
    return "point" if may_be_a_bead else None


def _transport(model: Model) -> Guess:
    planes = model.planes
    if planes.one_distance or model.material.kind not in ("phase", "complex"):
        return None
    return "tie" if not planes.bright_field or chi_at_nyquist(planes) < _NEAR_CONTACT else None


def _measured(model: Model) -> Guess:
    return None if model.planes.bright_field else "measured"


class Row(NamedTuple):
    name: str
    start: Callable[[Model], Guess]  # None where the row does not apply
    is_ctf: bool = False


# Each row runs with every kind of object that is in question. Among equals, the earlier one wins.
TABLE = (
    Row("Paganin", _paganin),
    Row("CTF in steady light", _ctf_in_steady_light, is_ctf=True),
    Row("CTF in fitted light", _ctf_in_fitted_light, is_ctf=True),
    Row("regularised CTF", _regularised_ctf),
    Row("flat start", _flat),
    Row("point", _point),
    Row("transport of intensity", _transport),
    Row("measured amplitude", _measured),
)
