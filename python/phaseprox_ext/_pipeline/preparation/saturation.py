"""Saturated pixels, whose value is only a lower bound on the intensity.

They are masked for a first run. Where its model falls short of them, they get the greater of the
model and the bound, and the plan runs again. Where the model is brighter, the bound tells nothing:
the priors then decide how high a peak is, and they make it too low.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import Array, Note, doubt
from ..._planes import Planes, at_finest_pixel
from ...terms import Likelihood
from ..options import is_auto
from ..steps import Wave

_LEAST_FULL_SCALE = 255  # No converter has fewer than 8 bits.
_PILE_UP = 2  # So many times more pixels at full scale than just under it mean clipping.
# At any other value, the pile must have so many pixels, and be so many times any just under it.
_LEAST_PILE, _CLEAR_PILE_UP = 20, 8
_LEAST_NOISE = 1e-3  # of the top. In an image without noise, a level top is only air.
# Light has saturated a patch if this part of its rim is bright, and some of it nearly saturated.
# Those two are parts of the way from the image's median up to full scale.
_PART_OF_RIM, _BRIGHT, _NEARLY_SATURATED = 0.25, 0.3, 0.7
_SHORT = 0.05  # of the saturated pixels. If the model is too dark at more, the bounds matter.
_NEGLIGIBLE = 1e-3  # of the holograms' variance. So little missing light is worth no second run.
_NOISES = 2  # by which it must be too dark
# The phase suffers if so much of a plane is saturated. So it does under a patch of so many pixels,
# which matters unless all saturated ones hold less than this part of the plane's variance.
_NOTABLE_AREA, _NOTABLE_PATCH, _NOTABLE_CONTRAST = 0.005, 20, 0.02


def saturation_level(given: Any, frames: Array) -> float | None:
    """Return the highest value of the frames, if pixels pile up there."""
    if not is_auto(given) or frames.dtype.kind == "b":
        return None if is_auto(given) else given
    top = np.fmax.reduce(frames, axis=None)
    if frames.dtype.kind in "iu":
        unit = max(int(top) & -int(top), 1)  # converters may fill the high bits
        levels = int(top) // unit
        if levels >= _LEAST_FULL_SCALE and not levels & (levels + 1):
            at_top, under = (np.count_nonzero(frames == n, axis=(1, 2)) for n in (top, top - unit))
            return float(top) if np.any(at_top > _PILE_UP * under + 1) else None
    return float(top) if _piles_up(frames, top) else None


def _piles_up(frames: Array, top: Any) -> bool:
    """Tell whether noisy values end in a pile, as at a full scale that has been converted."""
    if not (0 < top < np.inf and (pile := np.count_nonzero(frames == top)) >= _LEAST_PILE):
        return False
    near = frames[(frames < top) & (frames > 0.9 * top)]
    counts = np.unique(near, return_counts=True)[1][-10:]
    if len(counts) < 10 or pile < _CLEAR_PILE_UP * counts.max() or 2 * pile > frames.size:
        return False
    lines = frames[:, :: 1 + frames.shape[1] // 64].astype(float)
    roughness = np.abs(np.diff(np.where(lines < top, lines, np.nan), 4))
    roughness = roughness[np.isfinite(roughness)] / 8  # about the noise's standard deviation
    return bool(roughness.size and np.quantile(roughness, 0.25) > _LEAST_NOISE * top / 3)


def overexposed(saturated: Array, raw: Array, level: float) -> Array | None:
    """Keep the saturated patches that light has made. A hot pixel or a hit has no bright rim."""
    from scipy import ndimage  # slow to load

    patches, count = ndimage.label(ndimage.binary_dilation(saturated))
    rim = (patches > 0) & ~saturated
    usual = float(np.nanmedian(raw[::4, ::4]))

    def count_over(rise: float) -> Array:
        least = min(usual + rise * (level - usual), 0.9 * level)
        return np.bincount(patches[rim], raw[rim] >= least, count + 1)

    is_bright = count_over(_BRIGHT) >= _PART_OF_RIM * np.bincount(patches[rim], None, count + 1)
    found: Array = saturated & (is_bright & (count_over(_NEARLY_SATURATED) > 0))[patches]
    return found if found.any() else None


def lower_bounds(
    cleaned: Sequence[Likelihood], patches: Mapping[int, Array], planes: Planes
) -> dict[int, Array]:
    """Return the least signal of each saturated pixel over its plane's mean, and NaN elsewhere."""
    bounds = {}
    for k, patch in patches.items():
        both = cleaned[k], replace(cleaned[k], usable=cleaned[k].measured | patch)
        masked, whole = (at_finest_pixel(each, planes.setup, k, planes.margin) for each in both)
        if masked.mean_signal > 0:
            bounds[k] = np.where(masked.measured, np.nan, whole.filled(np.nan) / masked.mean_signal)
    return bounds


def saturation_notes(bounds: Mapping[int, Array], planes: Planes) -> list[Note]:
    """Doubt a frame whose saturated pixels hide much."""
    areas = [
        np.isfinite(b).mean() for k, b in bounds.items() if _hides_much(b, planes.likelihoods[k])
    ]
    if not areas:
        return []
    text = (
        f"{max(areas):.2%} of a plane is saturated. Those pixels give only a lower bound on the "
        "intensity, so the phase is likely too weak there. Take a shorter exposure."
    )
    return [doubt("saturated", text)]


def _hides_much(bound: Array, plane: Likelihood) -> bool:
    from scipy import ndimage  # slow to load

    where = np.isfinite(bound)
    lost = np.square(bound[where] - 1).sum(dtype=float)
    kept = np.square(plane.filled() / plane.mean_signal - 1).sum(dtype=float)
    largest = np.bincount(ndimage.label(where)[0][where]).max(initial=0)
    hides_peaks = largest >= _NOTABLE_PATCH and lost > _NOTABLE_CONTRAST * (lost + kept)
    return bool(hides_peaks or where.mean() > _NOTABLE_AREA)


def saturated_flat_notes(raw: Array, given: Any) -> list[Note]:
    level = saturation_level(given, raw[None])
    area = 0.0 if level is None else float(np.mean(raw >= level))
    # A flat of one value is a number, and a detector marks its gaps by the highest value.
    if (
        level is None
        or not _NOTABLE_AREA < area < 1
        or overexposed(raw >= level, raw, level) is None
    ):
        return []
    text = (
        f"{area:.1%} of the flat is saturated. It is too dark there, which passes for a thinner "
        "sample. Take it again with a shorter exposure."
    )
    return [doubt("saturated", text)]


def with_bounds_met(planes: Planes, bounds: Mapping[int, Array], wave: Wave) -> Planes | None:
    """Fill the saturated pixels in. Return None if the wave is bright enough there."""
    # Paganin's filter has no model of the fringes, and gets the bounds themselves.
    models = None if wave.thickness else wave.planes.predicted(wave.field)
    likelihoods, short, count, missing = list(planes.likelihoods), 0, 0, 0.0
    for k, bound in bounds.items():
        plane, where = likelihoods[k], np.isfinite(bound)
        least, model = np.nan_to_num(bound) * plane.mean_signal, np.zeros_like(bound)
        if models is not None:
            model = models[k] * wave.planes.likelihoods[k].illumination / plane.illumination
        slack = _NOISES * planes.relative_noise * plane.mean_signal
        short += int(np.count_nonzero((model < least - slack) & where))
        count += int(np.count_nonzero(where))
        lack = np.maximum(least - model, 0)[where]
        missing += float(np.sum(lack**2) / max(planes.images[k].var() * where.size, 1e-30))
        filled = plane.with_gaps_filled(np.maximum(model, least))
        usable = plane.measured | where
        likelihoods[k] = filled if usable.all() else filled.masked(usable)
    matters = short > _SHORT * count and missing > _NEGLIGIBLE * len(planes)
    return planes.with_likelihoods(likelihoods) if matters else None
