"""Signs that the beam differs from its flat. One material turns that into a false phase.

Only a part that is brighter than air is such a sign. A darker one may always be the sample.
"""

import math

import numpy as np

from ..._base import Note, doubt
from ...preprocess import tiles
from ..plan import Plan
from ..preparation import LEAST_ENVELOPE
from ..steps import Wave, sample_of

_PATCHES = 8  # along the shorter side
_PATCH_SIGNIFICANCE = 6.0  # standard deviations of a patch
_BEYOND_AIR = 0.4  # of the phase's contrast. Past it, most results are under 10 dB.
_SLOPING = 0.3  # of the phase's variance. With so much in one slope, the beam has tilted.
_OTHER_EXPOSURE = 1.1  # times the flat's intensity, which a beam seldom gains by itself


def may_exceed_air(wave: Wave, plan: Plan) -> bool:
    """Tell from a few pixels whether `beam_notes` could find anything."""
    if not plan.material.absorption or (wave.phase is None and not wave.thickness):
        return False
    phase = wave.phase_in_window
    step = max(1, min(phase.shape) // _PATCHES // 2)
    sample = (
        math.copysign(1, plan.material.absorption) * phase[step // 2 :: step, step // 2 :: step]
    )
    return bool(np.count_nonzero(sample > _BEYOND_AIR / 2 * sample.std()) > 1)


def beam_notes(wave: Wave, plan: Plan) -> list[Note]:
    planes, absorption = wave.planes, plan.material.absorption
    zeroed = planes.bright_field and (planes.illumination.has_flat or plan.zeroes_air)
    if not (absorption and zeroed) or min(planes.grid.view) < LEAST_ENVELOPE:
        return []
    phase = np.sign(absorption) * sample_of(wave)[1]  # matter is negative
    excess = float(np.median(tiles(phase, min(phase.shape) // _PATCHES), axis=-1).max())
    brightness = 2 * abs(absorption) * excess  # as a logarithm
    noise = planes.relative_noise * _PATCHES / min(planes.shape)
    if brightness <= _PATCH_SIGNIFICANCE * noise or excess <= _BEYOND_AIR * phase.std():
        return []

    if brightness > math.log(_OTHER_EXPOSURE) and np.median(phase) > 0:
        text = (
            f"The frame is up to {math.exp(brightness):.3g} times as bright as the flat, so the "
            "phase is wrong by a constant. If its exposure was longer, give the ratio of the two "
            "exposure times as `flux`, or a box of air as `air`."
        )
        return [doubt("exposure", text)]
    advice = 'Check `delta_beta` and any box of `air`. Then try a fresh flat, or `object="phase"`.'
    profiles = phase.mean(axis=1), phase.mean(axis=0)
    rise = math.hypot(*(np.polyfit(np.linspace(0, 1, len(each)), each, 1)[0] for each in profiles))
    if rise**2 / 12 > _SLOPING * phase.var():
        text = (
            f"Much of the phase is one slope of {rise:.2g} rad across the frame, which ends "
            f"brighter than air. So the beam has changed since its flat. {advice}"
        )
        return [doubt("phase-slope", text)]
    text = (
        f"A part of the frame is brighter than air, by {excess:.2g} rad of this material. "
        "Unless that is a void in a medium, the light is uneven or has changed since its flat, "
        f"and phase shifts are wrong by as much. {advice}"
    )
    return [doubt("brighter-than-air", text)]
