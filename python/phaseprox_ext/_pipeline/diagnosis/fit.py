"""Whether the model explains the data, and if not, why.

Measured data always have errors of the model, so a misfit far over the noise's is no cause for
doubt. What counts is how much of the fringes is left, and whether another geometry leaves less.
"""

import numpy as np

from ..._base import Note, doubt, notice
from ..._planes import Planes
from ...optics import near_field
from ...postprocess import steep_slope
from ..findings import Findings, checksum
from ..options import Options
from ..plan import Plan
from ..steps import Wave, misfit_of
from ..tuning import NOISE_SETTLED, SHORTEST_FULL_RUN
from .causes import Cause, GeometryTests
from .residual_images import NOISE_DOUBT, unexplained_fringes
from .unlike_frames import contrast_of

# Parts of the fringes' contrast that the model leaves, beyond their noise. Right results of
# measured holograms leave up to a third.
_SUSPECT = 0.15  # is enough to test the geometry
_DISORDERED = 0.3  # is enough to test the order of the planes too
_POOR = 0.4  # is always doubted
_STEEP = 2.0  # radians a pixel. Such an edge scatters light beyond the grid's band.
_ALIKE = 1.15  # A geometry that has changed enough to matter moves the misfit by a larger factor.
_UNFINISHED = ("callback", "direct")


def fit_notes(wave: Wave, plan: Plan, options: Options, misfit: float | None) -> list[Note]:
    """Return at most one note, which is a doubt if the result probably misleads."""
    if wave.planes.bright_field:
        return _in_bright_field(wave, plan, options, misfit or 0.0)
    if (left := _left_in_dark_surround(wave, plan)) <= _POOR:
        return []
    text = (
        f"The model leaves {min(left, 1):.0%} of the images' contrast unexplained. The cause is "
        "unknown. Look at the residual, and check the geometry and any `offsets`."
    )
    return [doubt("poor-fit", text)]


def _in_bright_field(wave: Wave, plan: Plan, options: Options, misfit: float) -> list[Note]:
    planes, findings, is_finished = wave.planes, plan.findings, _misfit_tells(wave, plan)
    if not wave.misfits or not (is_finished or findings.noise_shown is not None):
        return []
    tests = GeometryTests(wave, plan, options)
    # A free object takes up a shift between two planes, so the misfit need not show one.
    is_free = len(planes) == 2 and plan.material.kind == "complex"
    if _fits_as_before(planes, findings, misfit):
        earlier = [notice("model-error", findings.model_error)] if findings.model_error else []
        return (_on_shift(tests) if is_free else []) or earlier
    misfit /= planes.expected_misfit
    shown = misfit if is_finished else min(misfit, findings.noise_shown or 0)
    left = 0.0
    if shown > NOISE_SETTLED:
        left = unexplained_fringes(wave if is_finished else tests.control, plan.material)
    if left > _SUSPECT:
        return _on_suspect_fit(wave, plan, tests, left)
    fits_poorly = max(findings.noise_shown or 0, shown) > NOISE_SETTLED
    return _on_shift(tests) if is_free or fits_poorly else []


def _fits_as_before(planes: Planes, findings: Findings, misfit: float) -> bool:
    """Tell whether the tests on the frame that the settings come from hold for this one too."""
    if findings.sound_setup != checksum(planes.setup) or not (
        findings.misfit and findings.contrast
    ):
        return False
    has_its_misfit = findings.misfit / _ALIKE < misfit < findings.misfit * _ALIKE
    return has_its_misfit and contrast_of(planes) * _ALIKE > findings.contrast


def _on_shift(tests: GeometryTests) -> list[Note]:
    if cause := tests.shift():
        return [doubt("misaligned", f"The planes do not line up: {_with_evidence(cause)}")]
    return []


def _on_suspect_fit(wave: Wave, plan: Plan, tests: GeometryTests, left: float) -> list[Note]:
    has_phase = wave.phase is not None and plan.material.is_phase
    is_steep = has_phase and steep_slope(wave.phase_in_window, 4) >= _STEEP
    if is_steep and plan.material.absorption:
        return []  # Absorption keeps the height of a body whose edges the grid cannot follow.
    text = f"The model leaves {left:.0%} of the fringes' contrast unexplained."
    if cause := tests.best_cause(any_order=left > _DISORDERED):
        return [doubt("poor-fit", f"{text} Likely cause: {_with_evidence(cause)}")]

    confirmed, unmatched = tests.prefers_given_distances(), tests.unmatched()
    if confirmed is not False and left <= _POOR and not unmatched:
        text += " That is usual for measured data, and other distances fit worse."
        return [notice("model-error", text)] if confirmed else []
    if confirmed is False:
        text += " Distances that differ by a fifth fit as well, so check them (see `focus`)."
    if unmatched:
        text += f" Plane {unmatched[0] + 1} shows no clear match with the others, so check it."
    elif confirmed is not False:
        text += " No correction of the geometry that was tried helps, so look at the residual."
    if is_steep:
        text += " The phase has edges that are too steep for its pixels (try `upsample=2`)."
    return [doubt("poor-fit", text)]


def _with_evidence(cause: Cause) -> str:
    if cause.misfit >= 1:
        return f"{cause.text}. The planes match clearly better once that is undone."
    return (
        f"{cause.text}. In a short test, correcting that cut the misfit by {1 - cause.misfit:.0%}."
    )


def _left_in_dark_surround(wave: Wave, plan: Plan) -> float:
    """Judge by a finished run's cost. The projection's is near chi-squared only in even light."""
    planes = wave.planes
    if not (near_field(planes.setup) and _misfit_tells(wave, plan)):
        return 0.0
    noise = (planes.relative_noise * planes.intensity) ** 2
    excess = max(misfit_of(wave, plan.material) / planes.expected_misfit - NOISE_DOUBT, 0)
    return float(np.sqrt(excess * noise / max(_contrast(planes) - noise, noise)))


def _misfit_tells(wave: Wave, plan: Plan) -> bool:
    """Tell whether the run's last misfit is that of the model, and not of too few iterations."""
    planes, has_weights = wave.planes, any(prior.regularises for prior in plan.priors)
    has_scale = all(plane.statistical for plane in planes.likelihoods) and not planes.user_terms
    if wave.stopped in _UNFINISHED or not (has_scale and has_weights):
        return False
    spectrum = plan.start.spectrum
    few_are_enough = wave.history.coarse_stages or (spectrum and spectrum.denoising)
    return bool(few_are_enough) or wave.stopped != "iterations" or plan.most >= SHORTEST_FULL_RUN


def _contrast(planes: Planes) -> float:
    """Return the images' variance, for a pixel of the field."""
    return float(np.mean([image.var() for image in planes.images]) / planes.setup.upsample**4)
