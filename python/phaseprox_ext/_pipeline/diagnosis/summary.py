"""The notes on a result."""

from dataclasses import dataclass

import numpy as np

from ..._base import Note, doubt, length_text, notice
from ...optics import near_field
from ..options import Options
from ..plan import Plan
from ..steps import LEAST_BACKGROUND_SIDE, Wave
from .beam_changes import beam_notes, may_exceed_air
from .fit import fit_notes
from .own_propagators import notes_on_own_propagators
from .residual_images import NOISE_DOUBT
from .trust import Limit, looks_right, trust_in
from .unlike_frames import unlike_frame_notes

_STILL_FALLING = 1.1  # the misfit of a run's third quarter, over that of its last


@dataclass(frozen=True)
class Diagnosis:
    notes: list[Note]  # on how the result may mislead
    largest_feature: float | None
    on_fit: list[Note] | None = None  # those of the notes that judge the fit, if that was judged


def diagnosis_of(wave: Wave, plan: Plan, options: Options, misfit: float | None) -> Diagnosis:
    trust = trust_in(wave, plan)
    notes = beam_notes(wave, plan) + notes_on_own_propagators(wave, options)
    if is_unsettled(wave, plan, options):
        notes.insert(0, _unsettled_note(wave, plan))
    if options.flatten is True and not (wave.history.found_level or plan.findings.from_settings):
        notes += _background_notes(wave, plan)
    on_fit = _merged(
        fit_notes(wave, plan, options, misfit), unlike_frame_notes(wave, plan.findings, misfit)
    )
    notes += on_fit
    # The expected errors are those of a run that has ended, with a model that fits.
    size = None if on_fit or _doubts(notes) else trust.largest_feature
    if trust.limit and not _doubts(on_fit):
        notes.append(_limit_note(trust.limit, size))
    return Diagnosis(notes, size, on_fit)


def screening_notes(wave: Wave, plan: Plan, options: Options, misfit: float | None) -> list[Note]:
    """Diagnose a frame of a series. That costs next to nothing unless the frame stands out."""
    unlike = unlike_frame_notes(wave, plan.findings, misfit)
    causes = _doubts(fit_notes(wave, plan, options, misfit)) if unlike else []
    return _merged(causes, unlike) + (beam_notes(wave, plan) if may_exceed_air(wave, plan) else [])


def _doubts(notes: list[Note]) -> list[Note]:
    return [note for note in notes if note.doubt]


def _merged(first: list[Note], second: list[Note]) -> list[Note]:
    return first + [note for note in second if note.code not in {each.code for each in first}]


def feature_text(size: float) -> str:
    """Put `Result.largest_feature` into a sentence."""
    if size:
        return f"These data determine the phase of features up to {length_text(size)} wide."
    return "These data determine the phase at no feature size."


def is_unsettled(wave: Wave, plan: Plan, options: Options) -> bool:
    """Tell whether the run, or the one that its settings repeat, has ended at our cap."""
    at_our_cap = plan.findings.unsettled or not isinstance(options.iterations, int)
    return wave.stopped == "iterations" and at_our_cap


def _background_notes(wave: Wave, plan: Plan) -> list[Note]:
    """Say why no background was removed, though the user has asked for that."""
    planes = wave.planes
    if wave.stopped == "callback":
        return []
    if plan.material.kind == "amplitude":
        cause = "an amplitude object has no phase"
    elif not planes.bright_field:
        cause = "that needs near-field holograms whose light fills the detector"
    elif planes.user_terms:
        cause = "that needs a noise model for each plane"
    elif min(planes.grid.view) < LEAST_BACKGROUND_SIDE:
        cause = f"that needs {LEAST_BACKGROUND_SIDE} pixels a side"
    else:
        cause = "too little of the frame is empty to show it"
    return [notice("not-flattened", f"No background was removed (`flatten=True`), since {cause}.")]


def _unsettled_note(wave: Wave, plan: Plan) -> Note:
    most, stages = plan.most, list(plan.choices["schedule"])
    reached = f"The run reached its cap of {most} iterations"
    advice = f"Compare with `iterations={3 * most}` and `schedule={stages}`."
    if not _only_creeps(wave, plan):
        risk = "so the phase shift of broad features may be too small"
        return doubt("not-converged", f"{reached} before the object had settled, {risk}. {advice}")
    return notice("iteration-cap", f"{reached}, though its misfit had ceased to fall. {advice}")


def _only_creeps(wave: Wave, plan: Plan) -> bool:
    """Tell whether a run has found its object, and has gone on only for changes that gain nothing.

    With Newton steps, a broad phase may still grow while the misfit hardly shows it. Without a
    linear start or priors, a level misfit may mean that the run is stuck.
    """
    planes, has_weights = wave.planes, any(prior.regularises for prior in plan.priors)
    if plan.choices["schedule"] or not (has_weights and near_field(planes.setup)):
        return False
    misfits = [misfit.fitted / planes.expected_misfit for misfit in wave.misfits]
    quarter = max(len(misfits) // 4, 1)
    earlier, latest = np.median(misfits[-2 * quarter :][:quarter]), np.median(misfits[-quarter:])
    if earlier > _STILL_FALLING * latest:
        return False
    return looks_right(wave, plan) if planes.bright_field else bool(latest < NOISE_DOUBT)


def _limit_note(limit: Limit, size: float | None) -> Note:
    lost = f"features over {length_text(size)} wide" if size else "broad features"
    say = "Say what the object is (`object`, `delta_beta`"
    cause, remedy = {
        "one plane": (
            "one plane cannot tell the phase from the absorption",
            f"{say}), or add a plane",
        ),
        "absorption": (
            "a faint absorption may pass for a broad phase",
            f"{say}), or add a plane near the object",
        ),
        "light": (
            f"uneven or drifting illumination can hide the phase of {lost}",
            "Try a fresh flat",
        ),
        "broad": (
            f"noise hides the phase of {lost}",
            f"{say}, `PhaseBounds`), or use more light or a farther plane",
        ),
        "rivals": (
            "another start fits about as well, and gives another phase",
            f"{say}, `PhaseBounds`), or add a plane",
        ),
        "edge": (
            "much of it is like a tilt or a saddle, which holograms do not show, and no empty part "
            "of the frame fixes that",
            "Measure only small features, or keep some air in the frame",
        ),
        "fine": ("noise hides its detail", "Try more light or more planes"),
    }[limit.cause]
    if not limit.refuted_by:
        text = f"The {limit.of} may be wrong by up to {limit.error:.0%} of its contrast"
        return doubt("undetermined", f"{text}: {cause}. {remedy}.")
    evidence = {
        "absorbing": "The amplitude shows an absorbing object in focus. Do not rely on the phase",
        "one-sided": "The objects stand clear of the air, but a broad phase may be missing",
        "detailed": "Most of this phase lies in finer detail, but its broad shape may be false",
    }[limit.refuted_by]
    return notice("limited-phase", f"{evidence}: {cause}.")
