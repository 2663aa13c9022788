"""Compares a frame with the one that its settings were chosen on.

On measured data no misfit is 1, so only that frame tells what a good fit is. Each test begins with
numbers that the run has already, and does more only for a frame that stands out.
"""

import math

import numpy as np

from ..._base import Note, doubt
from ..._planes import Planes
from ..findings import Findings
from ..preparation import thinned
from ..steps import Wave
from .residual_images import residuals_of

# A frame with less than this part of another's light had its shutter closed, or no beam.
DARK = 0.2
_CHANCE = 1.03, 4.0  # The misfit varies by this factor, and by so many standard deviations.
_LEAST_MODEL_ERROR = 0.1  # of the noise's misfit, which even the priors leave in a good fit
# An excess of the misfit is notable at this part of the noise's plus that of the model's errors, or
# at this part of the holograms' variance. Some of it must show as a likeness between neighbours.
_OF_NOISE, _OF_ERRORS, _UNEXPLAINED, _STRUCTURED = 0.3, 0.6, 0.15, 0.25
_HARMLESS = 0.003  # of the holograms' variance. In bright frames, sharp edges alone vary by that.
_GROSS = 3.0  # times the expected misfit. So poor a fit needs no such evidence.


def unlike_frame_notes(wave: Wave, findings: Findings, misfit: float | None) -> list[Note]:
    if not (findings.from_settings and wave.planes.bright_field) or wave.stopped == "callback":
        return []
    light = wave.planes.brightness / (findings.brightness or wave.planes.brightness)
    if light < DARK:
        text = (
            f"This frame has {light:.0%} of the light of the one that the settings were chosen on. "
            "Was the shutter closed, or the beam lost?"
        )
        return [doubt("dark-frame", text)]
    if misfit is None or findings.misfit is None or not _fits_worse(wave, misfit, findings):
        return []
    text = (
        f"This frame has the misfit {misfit:.3g}, and the one that the settings were chosen on has "
        f"{findings.misfit:.3g}. It may be damaged or shifted, or show another kind of object, "
        "such as one that absorbs or whose phase has the other sign. Reconstruct it by itself."
    )
    return [doubt("poor-fit", text)]


def contrast_of(planes: Planes) -> float:
    """Return the holograms' variance over the noise's, from a sample of their pixels."""
    variance = np.mean(
        [thinned(plane).filled().var() for plane in planes.common_part().likelihoods]
    )
    return float(variance / (planes.relative_noise * planes.setup.upsample**2) ** 2)


def _fits_worse(wave: Wave, misfit: float, findings: Findings) -> bool:
    assert findings.misfit is not None
    assert findings.contrast is not None
    planes, (factor, deviations) = wave.planes, _CHANCE
    reference = max(findings.misfit, 1.0)  # a lower misfit has only fitted the noise
    if misfit <= reference * (factor + deviations * math.sqrt(2 / planes.count)):
        return False
    # The errors of the model grow with the object's contrast.
    contrast = contrast_of(planes)
    growth = max(contrast / max(findings.contrast, 1) - 1, 0)
    expected = reference + growth * max(reference - 1, _LEAST_MODEL_ERROR)
    excess = misfit - expected
    notable = min(_OF_NOISE + _OF_ERRORS * (expected - 1), _UNEXPLAINED * (contrast - expected))
    is_notable = excess > max(notable, _HARMLESS * contrast)
    return misfit > _GROSS * expected or (is_notable and _structure(wave) > _STRUCTURED * excess)


def _structure(wave: Wave) -> float:
    """Return the mean product of neighbouring residuals. White noise gives 0."""
    residuals = residuals_of(wave)
    down = np.mean(residuals[:, 1:] * residuals[:, :-1]) if residuals.shape[1] > 1 else 0
    across = np.mean(residuals[..., 1:] * residuals[..., :-1]) if residuals.shape[2] > 1 else 0
    return float(max(abs(down), abs(across)))
