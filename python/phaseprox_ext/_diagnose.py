"""From the planes and a wave to notes and residuals."""

import numpy as np

from ._checks import Array
from ._heuristics.doubts import doubts_about
from ._heuristics.padding import wrapping
from ._lengths import length_text
from ._optics import Grid, Intensities, Setup
from ._options import Options
from ._solve import Plan, Wave


def residuals(wave: Wave) -> Array:
    """Data minus model for each plane, over the noise's standard deviation; 0 where masked."""
    planes, each = wave.planes, []
    models = Intensities(planes.propagation, planes.setup, wave.field)
    for k, likelihood in enumerate(planes.likelihoods):
        model = models[k]
        size = np.sqrt(np.nan_to_num(likelihood.misfit(model)).clip(0))
        each.append(np.copysign(size, likelihood.signal - model))
    return np.stack(each)


def sampling_notes(setup: Setup, grid: Grid) -> list[str]:
    if not (spread := wrapping(setup, grid)):
        return []
    return [
        f"The transfer function is undersampled: light spreads over {spread:.0f} pixels and "
        f"wraps around the {grid.shape[0]} x {grid.shape[1]} grid. Raise the padding, unless the "
        "object is periodic or has no fine detail."
    ]


def diagnose(wave: Wave, plan: Plan, options: Options) -> list[str]:
    """What to tell the user if the result may mislead."""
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
    usual = (
        "a wrong distance (see `phaseprox focus`), wavelength or pixel size, planes in the wrong "
        "order, a missing or outdated flat"
        if wave.planes.holographic
        else "shifted planes (see --offsets), a wrong distance, wavelength or pixel size"
    )
    return [
        f"The model leaves {doubts.unexplained:.0%} of the holograms' contrast unexplained. "
        f"Likely cause: {named}{usual}, or the wrong kind of object."
    ]
