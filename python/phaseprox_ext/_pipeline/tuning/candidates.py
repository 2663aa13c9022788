"""The recipes that an expert would try. They still lack their weights and their step."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._planes import Planes
from ...direct import LinearStart, WienerFilter, chi_at_nyquist, filter_of, fitted_spectra
from ...optics import near_field
from ...preprocess import tiles
from ...terms import AnyTerm, Material, PhaseBounds, Smoothness, Support, TotalVariation, is_local
from ..options import Options, automatic, is_auto, plain
from ..steps import (
    DIRECT,
    Guess,
    NewtonStep,
    Recipe,
    Schedule,
    Start,
    Wave,
    first_wave,
    linear_start,
    without_tilt,
)
from .material import least_tilt

WEIGHTED = (TotalVariation, Smoothness)

_USUAL_SPECTRUM = LinearStart(1, 1, corner=0.02, order=1.5)  # where no linear model can be fitted
_TIKHONOV = 0.03  # beside the planes' mean (2 sin chi)^2. It damps what lies under a chi of 0.09.
_LEAST_FROM_FLAT = 20  # iterations. A shorter run would not get as far as its own trial did.
_NEAR_CONTACT = 2.0  # radians of chi at the Nyquist frequency, up to which the TIE holds
_NEWTON_BAND = 1.0  # radians of chi; the iterations are quick beyond
_NEWTON_SIGNIFICANCE = 2.0  # standard deviations; with less, noise undoes what the priors found


class Model:
    """Planes with one kind of object, and the linear model of them, which is fitted on demand."""

    def __init__(self, planes: Planes, material: Material, options: Options) -> None:
        self.planes = planes
        self.material = material
        self.options = options
        takes_the_data_as_they_are = options.method.algorithm in ("paganin", "tie")
        self.least_tilt = math.inf if takes_the_data_as_they_are else least_tilt(planes, material)
        given = options.method.start
        self.method = "wiener" if isinstance(given, str) and given == "linear" else "ctf"

    @functools.cached_property
    def level_planes(self) -> Planes:
        return without_tilt(self.planes, self.least_tilt)

    @functools.cached_property
    def wiener(self) -> WienerFilter:
        mirrored = self.method == "ctf" and bool(self.material.absorption)
        return filter_of(self.level_planes, self.material, mirrored=mirrored)

    @functools.cached_property
    def spectra(self) -> list[LinearStart]:
        """The likeliest spectrum comes first, and the one in steady light last."""
        return [replace(each, method=self.method) for each in fitted_spectra(self.wiener)]


def _ctf_in_fitted_light(model: Model) -> Guess | None:
    return model.spectra[0] if model.planes.bright_field and len(model.spectra) > 1 else None


def _ctf_in_steady_light(model: Model) -> Guess | None:
    return model.spectra[-1] if model.planes.bright_field else None


def _regularised_ctf(model: Model) -> Guess | None:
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


def _paganin(model: Model) -> Guess | None:
    planes, absorption = model.planes, model.material.absorption
    downstream = all(z * absorption > 0 for z in planes.setup.distances)
    return (
        replace(model.spectra[0], method="paganin") if planes.bright_field and downstream else None
    )


def _flat(model: Model) -> Guess | None:
    """Strong, small objects mislead every linear model, but are found from an empty field."""
    iterations = model.options.method.iterations
    too_few = isinstance(iterations, int) and iterations < _LEAST_FROM_FLAT
    # A free object that we only suspect ends the same from the regularised CTF.
    is_suspected = model.material.kind == "complex" and is_auto(model.options.sample.object)
    applies = model.planes.bright_field and not model.material.absorption
    return "flat" if applies and not (too_few or is_suspected) else None


def _point(model: Model) -> Guess | None:
    may_be_a_bead = model.planes.setup.numerical_aperture and not model.planes.bright_field
    return "point" if may_be_a_bead else None


def _transport(model: Model) -> Guess | None:
    planes = model.planes
    if planes.one_distance or model.material.kind not in ("phase", "complex"):
        return None
    return "tie" if not planes.bright_field or chi_at_nyquist(planes) < _NEAR_CONTACT else None


def _measured(model: Model) -> Guess | None:
    return None if model.planes.bright_field else "measured"


class Row(NamedTuple):
    name: str
    start: Callable[[Model], Guess | None]  # None where the row does not apply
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


@dataclass(frozen=True)
class Candidate:
    name: str
    recipe: Recipe  # whose priors' weights may be open
    spectrum: LinearStart  # of the object
    fitted: bool  # whether that spectrum comes from the data or from the user
    make_start: Callable[[], Wave]  # known settings need no start before the run's own
    forget_start: Callable[[], None]  # frees its memory, until it is asked for again
    against_the_spectrum: bool = False  # whether it takes light as steady that seems not to be

    @property
    def start(self) -> Wave:
        return self.make_start()

    @property
    def weighted(self) -> bool:
        return any(isinstance(prior, WEIGHTED) for prior in self.recipe.priors)

    def with_priors(self, priors: Sequence[AnyTerm]) -> "Candidate":
        return replace(self, recipe=replace(self.recipe, priors=tuple(priors)))


def open_weights(priors: Sequence[AnyTerm]) -> set[type]:
    return {type(p) for p in priors if isinstance(p, WEIGHTED) and is_auto(p.weight)}


def priors_of(planes: Planes, options: Options) -> list[AnyTerm]:
    """List the user's priors, with ours in the place of "auto"."""
    priors = [prior for prior in options.sample.priors if not isinstance(prior, str)]
    if automatic(options) and near_field(planes.setup) and not options.method.is_direct:
        given = {type(prior) for prior in priors}
        priors += [kind() for kind in WEIGHTED if kind not in given]
    return priors


def candidates_for(model: Model, *, ctf_only: bool = False) -> list[Candidate]:
    """List the rows of the table that apply, unless the options settle the start."""
    if (start := _settled_start(model)) is not None:
        return [_candidate("the given start", model, start)]
    ctf_only = (ctf_only and model.planes.bright_field) or not is_auto(model.options.method.start)
    if ctf_only and not model.planes.bright_field:
        return [_candidate("CTF", model, model.spectra[0])]
    starts = ((row.name, row.start(model)) for row in TABLE if row.is_ctf or not ctf_only)
    return [_candidate(name, model, start) for name, start in starts if start is not None]


def _settled_start(model: Model) -> Guess | None:
    planes, method = model.planes, model.options.method
    setup, start = planes.setup, method.start
    if is_auto(start) and method.is_direct:
        start = method.algorithm
    if is_auto(start):
        if setup.propagator == "fraunhofer" and 0 not in setup.distances:
            return "random"  # a real spectrum is a symmetric object, and the iterations keep it so
        if plain(model.options) or not near_field(setup):
            return "measured"
    elif not isinstance(start, str) or start not in ("ctf", "linear", "paganin"):
        return start
    elif start == "paganin":
        return start if method.is_direct else replace(model.spectra[0], method="paganin")
    if open_weights(priors_of(planes, model.options)):
        return None
    # Without a trial run for the weights, there is none for the start either.
    return "measured" if is_auto(start) and not planes.bright_field else model.spectra[0]


def _candidate(name: str, model: Model, guess: Guess) -> Candidate:
    planes, material, method = model.planes, model.material, model.options.method
    priors = priors_of(planes, model.options)
    shapeless = any("auto" in vars(p).values() for p in priors if isinstance(p, Smoothness))
    # The errors of Paganin's filter follow from the noise alone, so it needs no fitted spectrum.
    is_filter = method.is_direct and method.algorithm != "paganin"
    to_be_judged = is_filter and is_auto(method.start) and planes.bright_field
    from_the_model = isinstance(guess, LinearStart) and guess is not method.start
    if isinstance(guess, LinearStart):
        is_capped = from_the_model and guess.method == "wiener" and model.method == "ctf"
        spectrum = model.spectra[-1] if is_capped else guess
    elif to_be_judged or (shapeless and near_field(planes.setup)):
        spectrum = model.spectra[0]
    else:
        spectrum = _USUAL_SPECTRUM

    zero_at_air = _zero_at_air(planes, material, Start(guess).method, priors)
    recipe = Recipe(
        material,
        Start(guess, zero_at_air, model.least_tilt),
        tuple(_completed(planes, prior, spectrum) for prior in priors),
        schedule=Schedule(newton=newton_step(planes, material, guess)),
    )

    @functools.cache
    def make_start() -> Wave:
        if from_the_model and recipe.start.method != "paganin":  # they share one filter
            return linear_start(model.level_planes, model.wiener, recipe)
        return first_wave(planes, recipe)

    against = from_the_model and guess is model.spectra[-1] and len(model.spectra) > 1
    fitted = spectrum is not _USUAL_SPECTRUM
    return Candidate(name, recipe, spectrum, fitted, make_start, make_start.cache_clear, against)


def newton_step(planes: Planes, material: Material, start: object) -> NewtonStep | None:
    if not isinstance(start, LinearStart) or start.method == "wiener":
        return None
    light_passes_for_phase = start.uneven and len(planes) == 1
    if material.kind == "amplitude" or light_passes_for_phase:
        return None
    if start.denoising:  # its rounds are short, so its band is half that of a 2 x 2 binning
        band = min(_NEWTON_BAND, chi_at_nyquist(planes) / 8)
        return NewtonStep(start, band, _NEWTON_SIGNIFICANCE)
    return NewtonStep(start, _NEWTON_BAND, _NEWTON_SIGNIFICANCE)


def _zero_at_air(planes: Planes, material: Material, method: str, priors: list[AnyTerm]) -> bool:
    """Put the air at 0 unless a flat behind an absorbing material, or a prior, fixes the phase."""
    absolute = material.kind == "amplitude" or (
        material.absorption and planes.illumination.has_flat
    )
    tied = any(
        not is_local(prior) or (isinstance(prior, PhaseBounds) and not prior.low <= 0 <= prior.high)
        for prior in priors
    )
    return method in DIRECT and not (absolute or tied or planes.user_terms)


def _completed(planes: Planes, prior: AnyTerm, spectrum: LinearStart) -> AnyTerm:
    """Fill in what a prior leaves open, but for its weight."""
    if isinstance(prior, Smoothness):
        names = [name for name in ("corner", "order") if is_auto(getattr(prior, name))]
        return replace(prior, **{name: getattr(spectrum, name) for name in names})
    if isinstance(prior, Support) and is_auto(prior.outside):
        # Fringes swing both ways about the illumination, and the object's shadow is a minority.
        clear = np.median(tiles(planes.images[0], 8).mean(axis=-1)) if planes.bright_field else 0
        return replace(prior, outside=planes.unit * float(np.sqrt(clear)) / planes.setup.upsample)
    return prior
