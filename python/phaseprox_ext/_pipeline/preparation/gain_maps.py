"""What the frames themselves tell of the light on them: a background, a mosaic, an envelope.

Each function takes an option that may be "auto". It returns the corrected planes and the value that
it used, and adds to the `notes`.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import Array, Note, Shape, doubt, notice
from ...optics import Setup, enlarged, paths_of
from ...terms import Likelihood, NoiseModel
from ..options import Options, corrects
from .envelope import dim_corners, envelope_of, envelope_terms, level_side
from .mosaic import mosaic_gains
from .pedestal import pedestal_of, stands_on_pedestal
from .sensor import Sensor

# Unasked, a level counts as a pedestal only under light that rises by so many times that level.
# Behind an objective, a bead is far likelier than a bright spot in a bright field.
_RISE, _RISE_OF_A_BEAD = 1.0, 0.25


def with_background(
    planes: list[Likelihood], setup: Setup, options: Options, sensor: Sensor, notes: list[Note]
) -> tuple[list[Likelihood], Sequence[float] | None]:
    """Put a constant level under each plane, on top of its dark."""
    levels: Any = options.background
    is_asked = isinstance(levels, str)
    if is_asked or (levels is None and _shows_pedestal(planes, setup, options, sensor)):
        levels = pedestal_of(planes)
        if levels is not None:
            off = "" if is_asked else " (off: `background=0`)"
            text = f"Took a background of about {np.mean(levels):.4g} from each image's rim{off}."
            notes.append(notice("background", text))
        elif is_asked:
            text = "Light fills these images, so no background can be told from them. Give `dark`."
            notes.append(doubt("unknown-background", text))
    if not np.any(levels):
        return planes, levels

    def raised(plane: Likelihood, level: float) -> Likelihood:
        light, under = plane.light, np.full_like(plane.data, level)
        if light is not None and not sensor.has_dark_frame:  # the flat stands on it too
            light = np.maximum(light - under, 1e-3 * light)
        return replace(plane, background=plane.background + under, light=light)

    return [raised(plane, levels[k % len(levels)]) for k, plane in enumerate(planes)], levels


def _shows_pedestal(
    planes: list[Likelihood], setup: Setup, options: Options, sensor: Sensor
) -> bool:
    """Look for a pedestal, unless the user or an earlier run has said what the data stand on."""
    noises = options.noise if isinstance(options.noise, tuple) else (options.noise,)
    is_calibrated = sensor.dark is not None or sensor.flats is not None
    if is_calibrated or options.findings is not None or any(map(_states_a_level, noises)):
        return False
    # These options presume a bright field. In contact, no fringe would tell one from a pedestal.
    is_bright = options.delta_beta is not None or options.air is not None or options.divided is True
    fresnel_area = max(path.distance * path.wavelength for path in paths_of(setup))
    if is_bright or not corrects(options, setup) or fresnel_area < np.min(setup.pixel_size) ** 2:
        return False
    return stands_on_pedestal(planes, _RISE_OF_A_BEAD if setup.numerical_aperture else _RISE)


def _states_a_level(noise: object) -> bool:
    """Tell whether a noise model has a level of its own. A user's term even has its own data."""
    if not isinstance(noise, NoiseModel | str):
        return True
    return any(np.any(getattr(noise, name, 0)) for name in ("background", "offset"))


def with_mosaic(
    planes: list[Likelihood], cells: Any, notes: list[Note]
) -> tuple[list[Likelihood], Sequence[Sequence[float]] | None]:
    """Apply the gains of a colour sensor's 2 x 2 cell, and mask the pixels that it interpolated."""
    if isinstance(cells, str):
        found = [mosaic_gains(plane) for plane in planes]
        first = next(filter(None, found), None)
        cells = None if first is None else [gains or (1.0,) * 4 for gains in found]
        if first is not None:
            listed = ", ".join(f"{gain:.3g}" for gain in first)
            remark = "; 0 is a pixel made by demosaicing" if 0 in first else ""
            text = (
                f"Took out a colour sensor's 2 x 2 pattern, with the gains {listed}{remark} "
                "(off: `mosaic=None`)."
            )
            notes.append(notice("mosaic", text))
    if not cells:
        return planes, cells
    corrected = []
    for k, plane in enumerate(planes):
        gains, real = _tiled(tuple(cells[k % len(cells)]), plane.data.shape, plane.data.dtype)
        corrected.append(plane.with_illumination(gains).masked(real))
    return corrected, cells


def with_envelope(
    planes: list[Likelihood], setup: Setup, options: Options, notes: list[Note], *, has_flat: bool
) -> tuple[list[Likelihood], Sequence[float] | None]:
    """Take a smooth beam as the flat."""
    coefficients: Any = options.envelope
    fitted = isinstance(coefficients, str)
    if fitted and has_flat:
        return planes, None
    if fitted:
        coefficients = envelope_of(planes, options, one_distance=len(set(setup.distances)) == 1)
        if coefficients is None:
            notes.extend(_uneven_light_notes(planes[0], options))
    if coefficients is None:
        return planes, None
    light = _envelope(tuple(coefficients), planes[0].data.shape, planes[0].data.dtype)
    if fitted:
        notes.append(_envelope_note(float(light.min()), options))
    return [plane.with_illumination(light) for plane in planes], coefficients


def _envelope_note(dimmest: float, options: Options) -> Note:
    took = f"Took a smooth beam that falls to {dimmest:.0%} of its peak as the flat"
    if options.delta_beta is not None:
        return doubt(
            "envelope",
            f"{took}. A broad object's shadow goes with it, and so does its phase shift: give "
            "`flat` (off: `envelope=None`).",
        )
    risk = "" if options.object == "amplitude" else ", which may have swallowed a broad phase"
    return notice("envelope", f"{took}{risk} (off: `envelope=None`).")


def _uneven_light_notes(plane: Likelihood, options: Options) -> list[Note]:
    if options.delta_beta is not None:
        if level_side(plane):
            return []
        text = (
            "No side of the frame shows even air, and without a flat uneven light passes for "
            "thickness. Give `flat`."
        )
    elif options.object != "complex" and dim_corners(plane):
        text = (
            "The light falls off towards every corner, but no smooth beam fits it, so the beam "
            "passes for part of the object. Give `flat`."
        )
    else:
        return []
    return [doubt("uneven-light", text)]


@functools.lru_cache(maxsize=2)
def _tiled(gains: tuple[float, ...], shape: Shape, dtype: Any) -> tuple[Array, Array | None]:
    """Return the gain of each pixel, and which pixels have any, unless all do."""
    cell = np.reshape(gains, (2, 2)).astype(dtype)
    tiled = np.tile(cell, [n // 2 + 1 for n in shape])[: shape[0], : shape[1]]
    return np.where(tiled > 0, tiled, 1), None if all(gains) else tiled > 0


@functools.lru_cache(maxsize=1)
def _envelope(coefficients: tuple[float, ...], shape: Shape, dtype: Any) -> Array:
    """Evaluate the beam on a few hundred pixels a side, and interpolate."""
    factor = max(1, min(shape) // 256)
    centres = [(np.arange(-(-n // factor)) + 0.5) * factor - 0.5 for n in shape]
    places = [2 * at / max(n - 1, 1) - 1 for at, n in zip(centres, shape, strict=True)]
    terms = envelope_terms(*np.meshgrid(*places, indexing="ij"))[: len(coefficients)]
    light = np.exp(np.tensordot(coefficients, terms, 1).clip(-20, 20)).astype(dtype)
    return enlarged(light, factor, shape, 1) if factor > 1 else light
