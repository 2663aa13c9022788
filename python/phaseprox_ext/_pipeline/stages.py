"""The four stages of a reconstruction. A batch tunes once, and has a quicker diagnosis."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, InputError, Note, length_text, notice, real_images
from ..optics import point_source_distance, with_source_moved
from ..solvers import Callback
from .diagnosis import Diagnosis, diagnosis_of, screening_notes
from .experiment import Experiment
from .last_guard import guarded
from .options import Options
from .plan import Plan, run_plan, with_final_misfit
from .preparation import (
    Exposed,
    Frame,
    displaced,
    lit,
    masked_note,
    prepare_frame,
    unexplained,
    with_bounds_met,
)
from .steps import Wave
from .tuning import (
    aligned,
    in_its_beam,
    in_its_colours,
    make_plan,
    moved_to,
    source_error,
    with_blur,
)

_log = {name: logging.getLogger(f"phaseprox_ext.{name}") for name in ("prepare", "tune", "solve")}


@dataclass(frozen=True)
class Solution:
    frame: Frame  # with any outliers masked that only the residual showed
    plan: Plan  # that was carried out in the end
    wave: Wave

    @property
    def cost(self) -> Array:
        """The mean misfit of each iteration."""
        return np.array([misfit.fitted for misfit in self.wave.misfits])

    @property
    def misfit(self) -> float | None:
        """That of the finished wave. Of the direct methods only the CTF has one, by its model."""
        return float(self.cost[-1]) if self.cost.size else self.wave.history.linear_misfit


def prepare(intensities: ArrayLike, experiment: Experiment) -> Frame:
    """Make likelihoods of raw images: calibrate, mask bad pixels, and estimate the noise."""
    raw, setup = as_stack(intensities), experiment.setup
    expected = (len(setup.distances), *experiment.shape)
    if raw.shape != expected:
        raise InputError(
            f"intensities has shape {raw.shape}; expected {expected}, a plane per distance"
        )
    known = intensities if isinstance(intensities, Exposed) else Exposed(raw)
    if known.moved is not None:
        experiment = experiment.with_setup(displaced(setup, known.moved))
    bench = experiment.setup, experiment.propagation, experiment.detector
    frame = prepare_frame(raw, *bench, experiment.options, known.exposures, known.air)
    frame = lit(frame, experiment.light, experiment.options)
    for note in frame.notes:
        _log["prepare"].info("%s", note)
    return frame


def with_found_instrument(
    frame: Frame, intensities: ArrayLike, experiment: Experiment, others: Iterable[ArrayLike] = ()
) -> Frame:
    """Find out from a prepared frame what is open of the instrument: its source, beam and colours.

    `others` are more frames in the same beam. They are read only if that is to be retrieved.
    """
    options = experiment.options
    if options.refine_distances and (further := source_error(frame.planes.lit_by(None), options)):
        experiment = experiment.with_setup(with_source_moved(experiment.setup, further))
        frame = prepare(intensities, experiment)
        source = length_text(point_source_distance(experiment.setup) or 0)
        text = f"By the magnifications, the nearest position lies {source} from the source."
        frame = replace(frame, notes=(*frame.notes, notice("source-distance", text)))
    more = (prepare(each, experiment).planes for each in others)
    return in_its_colours(in_its_beam(frame, more, experiment.detector, options), options)


def tune(frame: Frame, options: Options) -> Plan:
    """Measure the geometry where that is asked for, and choose whatever is "auto"."""
    planes, on_alignment = aligned(frame.planes.lit_by(None), options)
    planes, on_blur = with_blur(planes.lit_by(frame.planes.incident), options)
    plan = make_plan(planes, options)
    plan = replace(plan, notes=(*on_alignment, *on_blur, *plan.notes))
    _log["tune"].info(
        "Chose a %s object, the priors %s and this plan:\n%s",
        plan.material.kind,
        list(plan.priors),
        plan,
    )
    return plan


def solve(frame: Frame, plan: Plan, options: Options, callback: Callback | None = None) -> Solution:
    """Run the plan. Repeat it if the residual shows outliers, or saturated pixels too dark."""
    if plan.setup != frame.planes.setup:
        frame = replace(frame, planes=moved_to(frame.planes, plan.setup))
    wave = run_plan(frame.planes, plan, callback)
    for amended in (_without_outliers, _with_saturated_pixels):
        if cleaner := amended(frame, wave):
            del wave  # its memory
            frame, wave = cleaner, run_plan(cleaner.planes, plan, callback)
    plan, wave = guarded(frame.planes, plan, options, with_final_misfit(wave, plan))
    _log["solve"].info("Stopped after %d iterations (%s).", len(wave.misfits), wave.stopped)
    if not plan.is_direct and _log["solve"].isEnabledFor(logging.DEBUG):
        objective = plan.problem_for(wave.planes).value(wave.field, wave.phase)
        _log["solve"].debug("The objective has the value %.6g.", objective)
    return Solution(frame, plan, wave)


def diagnose(solution: Solution, options: Options) -> Diagnosis:
    """Judge how well the wave explains the data, and how well the data determine it."""
    return diagnosis_of(solution.wave, solution.plan, options, solution.misfit)


def screen(solution: Solution, options: Options) -> list[Note]:
    """Return the notes in which a frame of a series may differ from the one that was diagnosed."""
    return screening_notes(solution.wave, solution.plan, options, solution.misfit)


def as_stack(intensities: ArrayLike) -> Array:
    """Return one frame's images as (planes, rows, columns)."""
    images = real_images("intensities", intensities)
    if images.ndim > 3 or images.size == 0:
        raise InputError(f"intensities has shape {images.shape}; expected (planes, rows, columns)")
    return images if images.ndim == 3 else images[None]


def _with_saturated_pixels(frame: Frame, wave: Wave) -> Frame | None:
    if not frame.bounds or wave.stopped == "callback":
        return None
    planes = with_bounds_met(frame.planes, frame.bounds, wave)
    return None if planes is None else replace(frame, planes=planes)


def _without_outliers(frame: Frame, wave: Wave) -> Frame | None:
    """Mask the suspect peaks that the other planes refute. Return None if there are none."""
    if not frame.suspects or wave.stopped in ("direct", "callback"):
        return None
    outliers = unexplained(wave, frame.suspects)
    count = sum(int(mask.sum()) for mask in outliers if mask is not None)
    if not count:
        return None
    pairs = zip(frame.planes.likelihoods, outliers, strict=True)
    masked = [plane if mask is None else plane.masked(~mask) for plane, mask in pairs]
    return replace(
        frame,
        planes=frame.planes.with_likelihoods(masked),
        notes=(*frame.notes, masked_note(count, "residual")),
        masked=frame.masked + count,
    )
