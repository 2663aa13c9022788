"""Decides when the air overrules the flat. One material turns a wrong flux into a phase shift.

Whether there is air, and where, is decided once for a scan. A single frame is a scan of one frame.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import Array, Note, doubt, notice
from .air import Air

_SIGNIFICANCE = 4  # standard deviations
# Parts of the contact image's contrast.
_HARMLESS = 0.035  # A smaller offset from the flat is as likely to be a bias of the measurement.
_WOBBLE = 0.01  # So much of that bias changes as the sample turns.
_USUAL_DECAY = 0.05  # A beam may lose so much between its flats and the nearest frame.
# Darker air needs clear evidence: this part of the frame, and level to this part of its darkness.
_CLEAR_AREA, _CLEAR_LEVELNESS = 0.05, 0.01
_OTHER_EXPOSURE = 0.2  # A larger difference in the logarithm is seldom the beam's own.

# These notes are of one frame's flux. A batch gives its own, once for all its frames.
FLUX_CODES = ("flux", "no-air", "unknown-flux", "unlike-flux")


@dataclass(frozen=True)
class ScanAir:
    """What a scan has shown of its air. Levels are logarithms, as in `Air`."""

    found: bool
    pixels: Array | None = None  # where it shows in most frames
    bias: float = 0.0  # its level where the flat is known to hold
    expected: float = 0.0  # the flux of this frame, by the smooth drift through the scan
    ignored: float | None = None  # the level of a plateau that was not believed to be air


def air_of_scan(frames: Sequence[Air | None]) -> ScanAir:
    """Decide from some frames, in their order. Flats are taken before or after them."""
    airs = [air for air in frames if air is not None]
    if not airs:
        return ScanAir(found=False)
    nearest = min(airs[0], airs[-1], key=lambda air: abs(air.level))
    if nearest.pixels is None:  # the user has said where it is
        return ScanAir(found=True)
    if not _is_credible(nearest, in_most=2 * len(airs) > len(frames)):
        has_object = nearest.has_object and 2 * len(airs) > len(frames)
        return ScanAir(found=False, ignored=nearest.level if has_object else None)
    usual = np.mean([air.pixels for air in airs if air.pixels is not None], axis=0) >= 0.5
    harmless = max(_HARMLESS * nearest.contrast, 3 * nearest.unevenness)
    is_bias = _SIGNIFICANCE * nearest.error < abs(nearest.level) < harmless
    return ScanAir(True, usual if usual.any() else nearest.pixels, nearest.level if is_bias else 0)


def against_monitor(
    frames: Sequence[Air | None], delta_beta: Any, *, asked: bool
) -> tuple[ScanAir, list[Note]]:
    """Check a monitor by the air, whose levels are here over the flux that the monitor states.

    A ring's current misses what the optics do to the beam. But a level that is off all along may be
    that of a slab, so the air overrules the monitor only if it drifts, or if it was `asked` for.
    """
    scan, monitor = air_of_scan(frames), ScanAir(found=False)
    if not scan.found:
        # A plateau that is too dark to be believed still speaks against the monitor if it drifts.
        doubted = asked or (scan.ignored is not None and _drifts([air for air in frames if air]))
        return monitor, [no_air_note(scan, delta_beta, asked=True)] if doubted else []
    airs = [air for air in frames if air and measured_flux(air, scan) is not None]
    off = [air for air in airs if abs(air.level - scan.bias) > _leeway(air)]
    if asked:
        return scan, []
    if not off:
        return monitor, []
    worst = max((air.level for air in off), key=abs)
    text = (
        f"The scan's monitor and its air disagree: the air shows up to {math.expm1(worst):+.1%} "
        f"beside the monitor's flux, which shifts the phase by {abs(worst) * delta_beta / 2:.2g} "
        "rad. "
    )
    if _drifts(airs):
        text += (
            'The difference drifts, so the air was followed (`flux="match"` follows the monitor).'
        )
        return scan, [doubt("unlike-flux", text)]
    text += 'That may be a slab of the sample, so the monitor was followed (or use `flux="air"`).'
    return monitor, [doubt("unlike-flux", text)]


def _leeway(air: Air) -> float:
    """Return by how much a monitor, which has noise of its own, may differ from the air."""
    return max(tolerance(air), _HARMLESS * air.contrast)


def _drifts(airs: Sequence[Air]) -> bool:
    return bool(np.ptp([air.level for air in airs]) > max(map(_leeway, airs)))


def measured_flux(air: Air | None, scan: ScanAir) -> float | None:
    """Return the logarithm of the flux that a frame's own air shows, if that is the scan's air."""
    if air is None or not scan.found:
        return None
    if air.pixels is not None and scan.pixels is not None:
        shared = np.count_nonzero(air.pixels & scan.pixels)
        if 2 * shared < min(air.pixels.sum(), scan.pixels.sum()):
            return None
    return air.level - scan.bias


def tolerance(air: Air) -> float:
    """Return by how much a frame's own flux must differ from the expected one to count."""
    return _SIGNIFICANCE * air.error + _WOBBLE * air.contrast


def flux_of_frame(air: Air | None, scan: ScanAir, *, beam_moves: bool) -> float:
    """Return the flux of the scan's drift, which has less noise, unless the frame's is another."""
    measured = measured_flux(air, scan)
    if air is None or measured is None:
        return math.exp(scan.expected)
    if beam_moves:  # the fitted eigenflats change each frame's level
        return math.exp(air.level)
    jumped = abs(measured - scan.expected) > tolerance(air)
    return math.exp(measured if jumped else scan.expected)


def corrected_note(fluxes: Sequence[float], witness: str) -> Note:
    least, most = min(fluxes), max(fluxes)
    size = f"{least:.2%}" if least == most else f"{least:.1%} to {most:.1%}"
    far_off = min(abs(math.log(flux)) for flux in fluxes) > _OTHER_EXPOSURE
    cause = ", as with another exposure time" if far_off and witness == "the air" else ""
    text = f"Corrected the flux: {witness} shows {size} of the flat's{cause}"
    return notice("flux", f'{text} (off: `flux="keep"`).')


def no_air_note(scan: ScanAir, delta_beta: float, *, asked: bool) -> Note:
    """Say that the flat was believed. That is a doubt if the air was asked for, or may show."""
    price = f"Each 1% by which the beam has changed shifts the phase by {delta_beta / 200:.2g} rad"
    if scan.ignored is not None:
        return doubt(
            "unknown-flux",
            f"A level part of the frame has {math.exp(scan.ignored):.0%} of the flat's intensity, "
            "and was taken for a part of the sample. If it is air, as after a shorter exposure, "
            'give `air`. Otherwise `flux="keep"` silences this note.',
        )
    text = (
        f"No level air shows, so the beam is taken to be as bright as it was for the flat. "
        f"{price}. If there is air, give its box as `air`, and check `delta_beta`, since a "
        "wrong one bends the air."
    )
    return doubt("unknown-flux", text) if asked else notice("no-air", text)


def _is_credible(air: Air, *, in_most: bool) -> bool:
    """Tell whether a plateau is air. One that is darker than the flat may be a slab instead."""
    assert air.pixels is not None
    if air.level > -max(_SIGNIFICANCE * air.error, air.unevenness):  # no sample is this bright
        return True
    if not (air.has_object and in_most):
        return False
    clear = air.pixels.mean() > _CLEAR_AREA and air.unevenness < -_CLEAR_LEVELNESS * air.level
    return bool(air.level > -_USUAL_DECAY or clear)
