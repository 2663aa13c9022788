"""The candidates for a plan: a kind of object and a start. They still lack weights and a step."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._base import Array, InputError
from ..._planes import Planes
from ...direct import LinearStart, chi_at_nyquist
from ...optics import near_field
from ...preprocess import tiles
from ...terms import Material, Prior, Probe, Smoothness, TotalVariation, as_prior, common_range
from ..options import automatic, is_auto, plain
from ..problem import Problem
from ..steps import NewtonStep, Start, Wave, run_steps, start_from
from .linear_model import Model
from .start_table import TABLE
from .step_lists import Opening
from .step_size import step_with_priors

_USUAL_SPECTRUM = LinearStart(1, 1, corner=0.02, order=1.5)  # where no linear model can be fitted
_LIGHT_ERROR = 1.25  # the factor by which our estimate of the clear amplitude may be off
_NEWTON_BAND = 1.0  # radians of chi; the iterations are quick beyond
_NEWTON_SIGNIFICANCE = 2.0  # standard deviations; with less, noise undoes what the priors found


@dataclass(frozen=True)
class Candidate:
    name: str
    problem: Problem  # whose priors' weights may be open
    opening: Opening
    newton: NewtonStep | None  # None if the start or the object has no use for one
    spectrum: LinearStart  # of the object
    fitted: bool  # whether that spectrum comes from the data or from the user
    make_wave: Callable[[], Wave]  # known settings need no first wave before the run's own
    forget_wave: Callable[[], None]  # frees its memory, until it is asked for again
    against_the_spectrum: bool = False  # whether it takes light as steady that seems not to be

    @property
    def first_wave(self) -> Wave:
        return self.make_wave()

    @property
    def start(self) -> Start:
        return self.opening.start

    @property
    def material(self) -> Material:
        return self.problem.material

    @property
    def priors(self) -> Sequence[Prior]:
        return self.problem.priors

    @property
    def weighted(self) -> bool:
        return any(prior.regularises for prior in self.priors)

    @property
    def open_weights(self) -> set[str | None]:
        """What the priors regularise whose weights are ours to choose."""
        return {prior.regularises for prior in self.priors if "weight" in prior.open_fields}

    def with_priors(self, priors: Sequence[Prior]) -> Self:
        return replace(self, problem=replace(self.problem, priors=tuple(priors)))


def candidates_for(model: Model, *, ctf_only: bool = False) -> list[Candidate]:
    """List the rows of the table that apply, unless the options settle the start."""
    priors, options = _priors_of(model), model.options
    if (setting := _settled_start(model, priors)) is not None:
        given = _candidate("the given start", model, priors, setting)
        if given.start.spectrum or not (given.weighted and given.fitted) or len(model.spectra) < 2:
            return [given]
        # Where uneven light passes for the object or the reverse, the smoothness would be far off.
        name, steady = "the given start in steady light", model.spectra[-1]
        return [given, _candidate(name, model, priors, setting, steady)]
    ctf_only = (ctf_only and model.planes.bright_field) or not is_auto(options.start)
    if ctf_only and not model.planes.bright_field:
        return [_candidate("CTF", model, priors, model.spectra[0])]
    rows = ((row.name, row.start(model)) for row in TABLE if row.is_ctf or not ctf_only)
    return [_candidate(name, model, priors, guess) for name, guess in rows if guess is not None]


def _priors_of(model: Model) -> list[Prior]:
    """List the user's priors, with ours in the place of "auto"."""
    planes, options = model.planes, model.options
    probe = None
    if planes.bright_field:  # elsewhere there is no air, and a term keeps all its say
        alpha = options.alpha
        alpha = alpha if isinstance(alpha, float) else step_with_priors(planes, model.material, 1)
        probe = Probe(planes.grid.shape, planes.propagation.dtype, planes.unit, alpha)
    priors = [as_prior(term, probe) for term in options.priors if not is_auto(term)]
    if automatic(options) and near_field(planes.setup) and not options.is_direct:
        given = {prior.regularises for prior in priors}
        priors += [
            ours for ours in (TotalVariation(), Smoothness()) if ours.regularises not in given
        ]
    return priors


def _settled_start(model: Model, priors: Sequence[Prior]) -> str | LinearStart | Array | None:
    planes, options = model.planes, model.options
    setup, start = planes.setup, options.start
    if is_auto(start) and options.is_direct:
        start = options.algorithm
    if is_auto(start):
        if setup.propagator == "fraunhofer" and 0 not in setup.distances:
            return "random"  # a real spectrum is a symmetric object, and the iterations keep it so
        if plain(options) or not near_field(setup):
            return "measured"
    elif not isinstance(start, str) or start not in ("ctf", "linear", "paganin"):
        given: str | LinearStart | Array = start
        return given
    elif start == "paganin":
        return "paganin" if options.is_direct else replace(model.spectra[0], method="paganin")
    if any(prior.regularises for prior in priors):
        return None
    # Without such a prior, a trial fits the noise and cannot tell the starts apart.
    return "measured" if is_auto(start) and not planes.bright_field else model.spectra[0]


def _candidate(
    name: str,
    model: Model,
    priors: Sequence[Prior],
    setting: str | LinearStart | Array,
    spectrum: LinearStart | None = None,
) -> Candidate:
    planes, material, start = model.planes, model.material, start_from(setting)
    from_the_model = start.spectrum is not None and setting is not model.options.start
    spectrum = spectrum or _spectrum_of_object(model, priors, start, from_the_model=from_the_model)
    problem = Problem(
        planes, material, tuple(_filled_in(planes, each, spectrum) for each in priors)
    )
    _require_allowed_surround(problem.priors)
    newton = newton_step(planes, material, start)
    opening = Opening(start.with_newton_step(newton), model.least_tilt, _zeroes_air(problem, start))

    @functools.cache
    def make_wave() -> Wave:
        if from_the_model and start.method != "paganin":  # they share one filter
            sharing = Opening(opening.start.with_filter(model.wiener), math.inf, opening.zeroes_air)
            return run_steps(problem.on(model.level_planes), sharing.steps(problem))
        return run_steps(problem, opening.steps(problem))

    against = from_the_model and setting is model.spectra[-1] and len(model.spectra) > 1
    fitted, forget = spectrum is not _USUAL_SPECTRUM, make_wave.cache_clear
    return Candidate(name, problem, opening, newton, spectrum, fitted, make_wave, forget, against)


def _spectrum_of_object(
    model: Model, priors: Sequence[Prior], start: Start, *, from_the_model: bool
) -> LinearStart:
    """Take the start's own spectrum, or fit one if anything needs it."""
    planes, options = model.planes, model.options
    if start.spectrum is not None:
        is_capped = from_the_model and start.method == "wiener" and model.method == "ctf"
        return model.spectra[-1] if is_capped else start.spectrum
    shapeless = any(prior.regularises == "smoothness" and prior.open_fields for prior in priors)
    # The errors of Paganin's filter follow from the noise alone, so it needs no fitted spectrum.
    is_filter = options.is_direct and options.algorithm != "paganin"
    to_be_judged = is_filter and is_auto(options.start) and planes.bright_field
    needed = to_be_judged or (shapeless and near_field(planes.setup))
    return model.spectra[0] if needed else _USUAL_SPECTRUM


def newton_step(planes: Planes, material: Material, start: Start) -> NewtonStep | None:
    """Return the Newton step for a start, unless that start leaves out the broad phase."""
    spectrum = start.spectrum
    if spectrum is None or not start.is_direct:
        return None
    light_passes_for_phase = spectrum.uneven and len(planes) == 1
    in_contact = not any(planes.setup.distances)  # then no frequency is slower than another
    if material.kind == "amplitude" or light_passes_for_phase or in_contact:
        return None
    if spectrum.denoising:  # its rounds are short, so its band is half that of a 2 x 2 binning
        band = min(_NEWTON_BAND, chi_at_nyquist(planes) / 8)
        return NewtonStep(spectrum, band, _NEWTON_SIGNIFICANCE, after_short_rounds=True)
    return NewtonStep(spectrum, _NEWTON_BAND, _NEWTON_SIGNIFICANCE)


def _zeroes_air(problem: Problem, start: Start) -> bool:
    """Put the air at 0 unless a flat behind an absorbing material, or a prior, fixes the phase."""
    planes, material = problem.planes, problem.material
    absolute = material.kind == "amplitude" or (
        material.absorption and planes.illumination.has_flat
    )
    if not start.is_direct or absolute or planes.user_terms:
        return False
    return not any(prior.fixes_phase for prior in problem.priors)


def _filled_in(planes: Planes, prior: Prior, spectrum: LinearStart) -> Prior:
    """Fill in what a prior leaves open, but for its weight."""
    values = {name: getattr(spectrum, name) for name in ("corner", "order")}
    if "outside" in prior.open_fields:
        # Fringes swing both ways about the illumination, and the object's shadow is a minority.
        clear = np.median(tiles(planes.images[0], 8).mean(axis=-1)) if planes.bright_field else 0
        values["outside"] = planes.unit * float(np.sqrt(clear)) / planes.setup.upsample
    chosen = {name: values[name] for name in prior.open_fields if name in values}
    return prior.with_values(**chosen) if chosen else prior


def _require_allowed_surround(priors: Sequence[Prior]) -> None:
    """Refuse bounds that forbid the light which a support lets pass around the object."""
    low, high = common_range(prior.phase_range for prior in priors)
    least, most = common_range(prior.amplitude_range for prior in priors)
    for prior in priors:
        if prior.region is None or prior.region.all() or not (light := prior.outside_region):
            continue
        amplitude, phase = abs(light), float(np.angle(light))
        if not (low <= phase <= high and least / _LIGHT_ERROR <= amplitude <= most * _LIGHT_ERROR):
            raise InputError(
                f"priors holds a support with the amplitude {amplitude:.3g} and the phase "
                f"{phase:.3g} outside it, and bounds that exclude those; expected bounds that "
                "allow them"
            )
