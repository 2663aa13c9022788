"""From the planes and a wave to notes and residuals."""

from dataclasses import dataclass

import numpy as np

from ._checks import Array
from ._heuristics.doubts import beyond_air, doubts_about, sloping
from ._heuristics.padding import hardly_diffracts, steepest_ray, wrapping
from ._heuristics.trust import Trust, trust_in
from ._lengths import length_text
from ._optics import Grid, Setup
from ._options import Options
from ._solve import Plan, Wave


def residuals(wave: Wave) -> Array:
    """Data minus model for each plane, over the noise's standard deviation; 0 where masked."""
    each = []
    for likelihood, model in zip(
        wave.planes.likelihoods, wave.planes.predicted(wave.field), strict=True
    ):
        size = np.sqrt(np.nan_to_num(likelihood.misfit(model)).clip(0))
        each.append(np.copysign(size, likelihood.signal - model))
    return np.stack(each)


def sampling_notes(setup: Setup, grid: Grid, options: Options) -> list[str]:
    """On what the model cannot follow, whatever the data are."""
    notes = []
    if spread := wrapping(setup, grid):
        notes.append(
            f"The transfer function is undersampled: light spreads over {spread:.0f} pixels and "
            f"wraps around the {grid.shape[0]} x {grid.shape[1]} grid. Raise the padding, unless "
            "the object is periodic or has no fine detail."
        )
    if options.delta_beta is None and hardly_diffracts(setup):
        notes.append(
            "Over these distances the light hardly diffracts, so they show next to no phase. Check "
            "the units of the distances, the pixel size and the wavelength."
        )
    if angle := steepest_ray(setup, grid):
        notes.append(
            f"Rays from the point source reach {angle:.0f} degrees, too high an aperture for its "
            "paraxial scaling to a plane wave. Fine detail is blurred, most of all far from the "
            "axis. Choose a central --roi, or move the source away."
        )
    if options.algorithm in ("paganin", "tie") and (setup.blur or setup.condenser_aperture):
        notes.append(f"{options.algorithm} does not undo a blur or a condenser; ctf and auto do.")
    return notes


@dataclass(frozen=True)
class Diagnosis:
    notes: list[str]  # on how the result may mislead
    largest_feature: float | None


def diagnose(wave: Wave, plan: Plan, options: Options) -> Diagnosis:
    trust, notes = trust_in(wave, plan, options), []
    if wave.stopped == "iterations" and not isinstance(options.iterations, int):
        stages = ",".join(f"{binning}:{count}" for binning, count in plan.schedule) or "none"
        notes.append(
            f"The run reached its cap of {plan.stop.most} iterations before the object had "
            "settled, so broad features may lack height. Compare with --iterations "
            f"{3 * plan.stop.most} --schedule {stages}."
        )
    if rise := sloping(wave, plan):
        notes.append(
            f"Much of the phase is one slope of {rise:.2g} rad across the frame. Unless this is "
            "a wedge, the beam has changed since its flat. Try a fresh flat, or --object phase."
        )
    elif excess := beyond_air(wave, plan):
        notes.append(
            f"A part of the frame is brighter than air, by {excess:.2g} rad of this material. "
            "Unless that is a void in a medium, the light is uneven or has changed since its flat, "
            "and heights are wrong by as much. Try a fresh flat, or --object phase."
        )
    # Where the model does not fit, its errors say nothing of the cause.
    notes += _misfit_notes(wave, plan, options) or ([_trust_note(trust)] if trust.error else [])
    return Diagnosis(notes, trust.largest_feature)


def feature_text(size: float) -> str:
    """For `Result.largest_feature`."""
    if size:
        return f"These data determine the phase of features up to {length_text(size)} wide."
    return "These data determine the phase at no feature size."


def _trust_note(trust: Trust) -> str:
    lost = (
        "all features"
        if not trust.largest_feature
        else f"features over {length_text(trust.largest_feature)} wide"
    )
    cause = {
        "one plane": "one plane cannot tell the phase from the absorption. Say what the object is "
        "(--object, --delta-beta), or add a plane",
        "absorption": "a faint absorption may pass for a broad phase. Say what the object is "
        "(--object, --delta-beta), or add a plane near the object",
        "light": f"uneven or drifting illumination hides the phase of {lost}. Try a fresh flat",
        "broad": f"noise hides the phase of {lost}. Try more light, a farther plane, or saying "
        "what the object is (--object, --delta-beta, --phase-bounds)",
        "fine": "noise hides its detail. Try more light or more planes",
    }[trust.cause]
    return f"The {trust.of} may be wrong by up to {trust.error:.0%} of its contrast: {cause}."


def _misfit_notes(wave: Wave, plan: Plan, options: Options) -> list[str]:
    doubts, setup = doubts_about(wave, plan, options), wave.planes.setup
    causes = [
        f"plane {plane + 1} seems shifted by {pixels:.1f} pixels (try --register)"
        for plane, pixels in doubts.shifts.items()
    ] + [
        f"plane {plane + 1} seems to lie at {length_text(distance)}, not "
        f"{length_text(setup.distances[plane])} (try --refine-distances)"
        for plane, distance in doubts.distances.items()
    ]
    if not doubts.unexplained:
        return [f"The planes do not line up: {cause}." for cause in causes]
    named = f"{'; '.join(causes)}; or else " if causes and not doubts.unmatched else ""
    named += "a phase too steep for the pixels (try --upsample 2); or else " * doubts.steep
    usual = (
        "a wrong distance (see `phaseprox focus`), wavelength or pixel size, or a wrong unit on "
        "one; planes in the wrong order, a missing or outdated flat"
        if wave.planes.holographic
        else "shifted planes (see --offsets), a wrong distance, wavelength or pixel size"
    )
    return [
        f"The model leaves {doubts.unexplained:.0%} of the holograms' contrast unexplained. "
        f"Likely cause: {named}{usual}, or the wrong kind of object."
    ]
