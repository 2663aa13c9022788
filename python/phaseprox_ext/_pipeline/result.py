"""What a reconstruction returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base import Array, InputError, Note, blend, finite, length_text, thread_budget
from .._planes import beam_on_object
from ..optics import (
    Grid,
    Propagation,
    Setup,
    Spectrum,
    Transfer,
    cutoff,
    field_pixel_size,
    grid_for,
    lines,
    pupil_of,
    transfer_to,
)
from ..postprocess import unwrapped
from .diagnosis import Diagnosis, contrast_of, is_unsettled
from .experiment import Experiment
from .findings import checksum
from .options import Options
from .stages import Solution
from .steps import Thickness, Wave


@dataclass(frozen=True, eq=False)
class StoredWave:
    """The arrays behind a result, in the result's unit."""

    # The object plane with its border. None if a batch stored only the phase.
    values: Array | Thickness | None
    view: tuple[int, int]  # the shape of the window
    phase: Array | None = None  # unwrapped, in the window, if the run kept track of it
    dark_surround: bool = False

    @cached_property
    def whole(self) -> Array:
        if self.values is None:
            raise InputError('this batch has no field; with keep="phase", only unwrapped_phase')
        return self.values.whole_field() if isinstance(self.values, Thickness) else self.values

    def grid(self, setup: Setup) -> Grid:
        rows, cols = (n // setup.upsample for n in self.view)
        return grid_for(setup, (rows, cols), self.whole.shape)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A reconstructed wave, and how it came about.

    Attributes
    ----------
    setup : Setup
        The geometry, with any shifts and distances that were measured.
    settings : dict
        The options that were used, with every "auto" replaced by its choice. With the same data,
        flat, dark and mask, ``reconstruct(data, result.setup, **result.settings)`` repeats the run.
    cost : numpy.ndarray
        Each iteration's mean misfit per measured pixel: chi-squared, or the Poisson deviance.
        In rounds of PPXA with priors, it is taken as the iteration begins. The last entry is that
        of `field` itself.
    stopped : str
        Why the run ended: "iterations", "converged", "noise", "morozov", "callback" or "direct".
    notes : tuple of Note
        The corrections that were made, and any doubts about the result.
    largest_feature : float or None
        The width in metres of the largest feature whose phase the data determine, at most about the
        frame's. It is None where that cannot be told: without a phase, in the far field, or if
        errors of the model or an ambiguity limit the result more than the noise does.
    candidates : tuple of dict
        The candidates that were tried, if any. Each has its ``start``, its kind of ``object``, its
        held-out ``misfit``, its ``rating`` (lower is better, and None if the misfit decided), and
        its ``outcome``: "chosen", "ran" or "dropped".
    plan : str
        The steps that ran, one on each line, for people to read.

    Examples
    --------
    >>> setup = pp.Setup(532e-9, 2e-6, [0.2e-3, 0.5e-3])
    >>> holograms = pp.simulate(pp.usaf_chart((48, 48)), setup)
    >>> result = pp.reconstruct(holograms, setup, priors=[], iterations=10)
    >>> result.settings["algorithm"], result.iterations, result.at(0.2e-3).shape
    ('dr', 10, (48, 48))
    """

    setup: Setup
    settings: dict[str, Any]
    cost: Array
    stopped: str
    notes: tuple[Note, ...]
    _stored: StoredWave
    largest_feature: float | None = None
    candidates: tuple[dict[str, Any], ...] = ()
    plan: str = ""

    @cached_property
    def field(self) -> Array:
        """The complex wave in the object plane, over the detector's field of view."""
        stored = self._stored
        if isinstance(stored.values, Thickness):
            return stored.values.field(stored.values.phase)
        return np.ascontiguousarray(stored.whole[stored.grid(self.setup).window])

    @property
    def amplitude(self) -> Array:
        """The modulus of the field. With a flat, its square is the transmission."""
        return np.asarray(np.abs(self.field))

    @property
    def phase(self) -> Array:
        """The phase in radians, from -pi to pi."""
        only_phase = self._stored.values is None
        return _core.phase_of(np.exp(1j * self.unwrapped_phase) if only_phase else self.field)

    @cached_property
    def unwrapped_phase(self) -> Array:
        """The phase in radians, without jumps of 2 pi."""
        return unwrapped(self.field) if self._stored.phase is None else self._stored.phase

    @property
    def pixel_size(self) -> float:
        """The width of a pixel of the field, in metres."""
        return field_pixel_size(self.setup)

    @property
    def iterations(self) -> int:
        """How many iterations ran on the finest grid."""
        return len(self.cost)

    @cached_property
    def pupil(self) -> Array | None:
        """The field's spectrum inside the numerical aperture, if the setup has one.

        Of a bead, this is the objective's complex pupil. Its mean modulus is 1, and it has no
        piston and no tilt.
        """
        if (aperture := self.setup.numerical_aperture) is None:
            return None
        rim = cutoff(self.setup, aperture, lines(self.setup, 0)[0][0])
        return pupil_of(self.field, rim * self.pixel_size)

    @cached_property
    def illumination(self) -> Array | None:
        """The complex wave that lit the object, as (1 or planes, rows, columns), unless it is 1.

        A beam that came from the flat is given at each position, in the pixels of `field`.
        """
        given, beam = self.settings.get("illumination"), self.settings.get("beam")
        if isinstance(given, np.ndarray):
            return given.reshape(-1, *given.shape[-2:])
        return None if beam is None else beam_on_object(beam, self.setup, self._stored.view)

    def at(self, z: float, wavelength: float | None = None) -> Array:
        """Propagate the wave to another plane.

        Parameters
        ----------
        z : float
            The distance from the object, in metres. The planes' offsets are not applied.
        wavelength : float, optional
            In vacuum. It is needed if the setup has several.

        Returns
        -------
        numpy.ndarray
            The complex wave there, over the same field of view.
        """
        if wavelength is None and isinstance(self.setup.wavelength, Spectrum | tuple):
            raise InputError("wavelength is None; expected one, since the setup has several")
        wave, grid = self._stored.whole, self._stored.grid(self.setup)
        transfer = transfer_to(self.setup, finite("z", z), wavelength)
        if transfer != Transfer():
            reproducible = bool(self.settings.get("reproducible"))
            propagation = Propagation(self.setup, grid, wave.dtype, thread_budget(), reproducible)
            wave = propagation.carry(wave, Transfer(), transfer)
        return wave[grid.window].copy()

    def __repr__(self) -> str:
        """Sum up the size, the method, the fit and the notes on one line."""
        rows, cols = self._stored.view
        parts = [
            f"{rows} x {cols} pixels of {length_text(self.pixel_size)}",
            f"{self.settings['object']} object",
        ]
        if self.iterations:
            parts.append(f"{self.iterations} iterations of {self.settings['algorithm']}")
            parts.append(f"misfit {self.cost[-1]:.3g}")
        else:
            parts.append(f"by {self.settings['algorithm']}")
        parts.append(f"{len(self.notes)} {'note' if len(self.notes) == 1 else 'notes'}")
        if doubts := [note.code for note in self.notes if isinstance(note, Note) and note.doubt]:
            parts.append(f"doubts: {' '.join(doubts)}")
        return f"<Result: {', '.join(parts)}>"


def stored_wave(result: Result) -> StoredWave:
    return result._stored


def result_of(
    solution: Solution, experiment: Experiment, diagnosis: Diagnosis | None = None
) -> Result:
    """Make the result. It takes over the memory of the wave, which is then of no further use."""
    plan, wave, diagnosis = solution.plan, solution.wave, diagnosis or Diagnosis([], None)
    return Result(
        setup=wave.planes.setup,
        settings=_settings(solution, diagnosis, experiment.options),
        cost=solution.cost,
        stopped=wave.stopped,
        notes=(*solution.frame.notes, *plan.notes, *experiment.notes, *diagnosis.notes),
        _stored=_in_unit_of_result(wave, experiment.options),
        largest_feature=diagnosis.largest_feature,
        candidates=tuple(score._asdict() for score in plan.findings.scores),
        plan=str(plan),
    )


def _in_unit_of_result(wave: Wave, options: Options) -> StoredWave:
    planes = wave.planes
    shown = planes.grid if options.field == "widest" else planes.narrowest_grid
    if wave.thickness:
        clear, phase = wave.thickness.clear_amplitude * planes.unit, wave.thickness.phase
        if shown != planes.grid:
            phase = planes.grid.embed(phase, 0)[shown.window].copy()
        thickness = replace(wave.thickness, phase=phase, clear_amplitude=clear, grid=shown)
        return StoredWave(thickness, shown.view, phase, not planes.bright_field)
    field = blend(wave.field, planes.unit, out=wave.field, threads=planes.threads)
    in_view = None if wave.phase is None else wave.phase[shown.window].copy()
    return StoredWave(field, shown.view, in_view, not planes.bright_field)


def _settings(solution: Solution, diagnosis: Diagnosis, options: Options) -> dict[str, Any]:
    """Write down as options what was done, so that they leave nothing to choose."""
    wave, plan, choices = solution.wave, solution.plan, solution.plan.choices
    settings = options.updated(
        **solution.frame.corrections,
        **choices
        | {
            "iterations": len(wave.misfits),
            "schedule": [*wave.history.coarse_stages, *choices["schedule"][-1:]],
        },
        register=False,
        refine_distances=False,
    ).keywords()
    findings = plan.findings
    if not findings.from_settings:
        on_fit = diagnosis.on_fit
        is_sound = on_fit is not None and not any(note.doubt for note in on_fit)
        findings = replace(
            findings,
            unsettled=is_unsettled(wave, plan, options),
            misfit=solution.misfit,
            contrast=None if solution.misfit is None else contrast_of(wave.planes),
            brightness=wave.planes.brightness,
            sound_setup=checksum(wave.planes.setup) if is_sound else None,
            model_error=str(on_fit[0]) if on_fit and is_sound else "",
        )
    if wave.stopped == "callback":  # so short a run cannot keep what the fallbacks promise
        findings = replace(findings, fallbacks=())
    return settings | {"findings": findings.as_setting(settings)}
