"""The notes on a result."""

from dataclasses import dataclass

from ..._base import Note, doubt, length_text, notice
from ..options import Options
from ..plan import Plan
from ..steps import LEAST_BACKGROUND_SIDE, Wave
from .beam_changes import beam_notes, may_exceed_air
from .doubts import doubts_about
from .own_propagators import notes_on_own_propagators
from .trust import Trust, trust_in
from .unlike_frames import unlike_frame_notes


@dataclass(frozen=True)
class Diagnosis:
    notes: list[Note]  # on how the result may mislead
    largest_feature: float | None


def diagnosis_of(wave: Wave, plan: Plan, options: Options, misfit: float | None) -> Diagnosis:
    trust = trust_in(wave, plan)
    notes = beam_notes(wave, plan) + notes_on_own_propagators(wave, options)
    if is_unsettled(wave, plan, options):
        notes.insert(0, _unsettled_note(plan))
    if options.flatten is True and not (wave.history.found_level or plan.findings.from_settings):
        notes += _background_notes(wave, plan)
    # Where the model does not fit, its expected errors say nothing of the cause.
    unlike = unlike_frame_notes(wave, plan.findings, misfit)
    if misfit_notes := _merged(_misfit_notes(wave, plan, options), unlike):
        notes += misfit_notes
    elif trust.error:
        notes.append(_trust_note(trust))
    return Diagnosis(notes, trust.largest_feature)


def screening_notes(wave: Wave, plan: Plan, options: Options, misfit: float | None) -> list[Note]:
    """Diagnose a frame of a series. That costs next to nothing unless the frame stands out."""
    unlike = unlike_frame_notes(wave, plan.findings, misfit)
    causes = _misfit_notes(wave, plan, options) if unlike else []
    return _merged(causes, unlike) + (beam_notes(wave, plan) if may_exceed_air(wave, plan) else [])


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


def _unsettled_note(plan: Plan) -> Note:
    most, stages = plan.most, list(plan.choices["schedule"])
    return doubt(
        "not-converged",
        f"The run reached its cap of {most} iterations before the object had settled, so the phase "
        f"shift of broad features may be too small. Compare with `iterations={3 * most}` and "
        f"`schedule={stages}`.",
    )


def _trust_note(trust: Trust) -> Note:
    size = trust.largest_feature
    lost = f"features over {length_text(size)} wide" if size else "all features"
    cause = {
        "one plane": "one plane cannot tell the phase from the absorption. Say what the object is "
        "(`object`, `delta_beta`), or add a plane",
        "absorption": "a faint absorption may pass for a broad phase. Say what the object is "
        "(`object`, `delta_beta`), or add a plane near the object",
        "light": f"uneven or drifting illumination hides the phase of {lost}. Try a fresh flat",
        "broad": f"noise hides the phase of {lost}. Try more light, a farther plane, or saying "
        "what the object is (`object`, `delta_beta`, `PhaseBounds`)",
        "rivals": f"another start fits about as well, and disagrees on {lost}. Try saying what the "
        "object is (`object`, `delta_beta`, `PhaseBounds`), or add a plane",
        "edge": "much of it is like a tilt or a saddle, which holograms do not show, and no empty "
        "part of the frame fixes that. Measure only small features, or keep some air in the frame",
        "fine": "noise hides its detail. Try more light or more planes",
    }[trust.cause]
    text = f"The {trust.of} may be wrong by up to {trust.error:.0%} of its contrast: {cause}."
    return doubt("undetermined", text)


def _misfit_notes(wave: Wave, plan: Plan, options: Options) -> list[Note]:
    doubts, setup = doubts_about(wave, plan, options), wave.planes.setup
    misplaced = [
        f"plane {plane + 1} seems shifted by {pixels:.1f} pixels (try `register=True`)"
        for plane, pixels in doubts.shifts.items()
    ]
    misplaced += [
        f"plane {plane + 1} seems to lie at {length_text(distance)}, not "
        f"{length_text(setup.distances[plane])} (try `refine_distances=True`)"
        for plane, distance in doubts.distances.items()
    ]
    if not doubts.unexplained:
        return [doubt("misaligned", f"The planes do not line up: {cause}.") for cause in misplaced]

    text = f"The model leaves {doubts.unexplained:.0%} of the holograms' contrast unexplained. "
    if misplaced and not doubts.unmatched:
        text += f"Likely cause: {'; '.join(misplaced)}."
    elif doubts.steep:
        text += "Likely cause: a phase too steep for the pixels (try `upsample=2`)."
    elif doubts.unmatched:
        text += "The planes do not match each other, so check their order and their distances."
    elif wave.planes.bright_field:
        text += "Nothing shows why. Check the geometry (see `focus`), and look at the residual."
    else:
        text += "Nothing shows why. Check the geometry and any `offsets`, and look at the residual."
    return [doubt("poor-fit", text)]
