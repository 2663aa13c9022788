"""Doubts about what the model cannot follow, whatever the data are."""

import math

from ..._base import Note, doubt
from ...optics import (
    Grid,
    Setup,
    field_pixel_size,
    near_field,
    paths_of,
    point_source_distance,
    wrap_around,
)
from ..options import Options

_CONTACT = 0.15  # wavelength times distance, in squared pixels, under which no fringe forms
_WIDE_CONE = 0.05  # the rays' tangent, from which the Fresnel scaling theorem may err
_WIDE_CONE_ERROR = 1.0  # radians of the fringes, by which it must err to be worth a note


def sampling_notes(setup: Setup, grid: Grid, options: Options) -> list[Note]:
    notes = []
    if spread := wrap_around(setup, grid):
        text = (
            f"The transfer function is undersampled: light spreads over {spread:.0f} pixels and "
            f"wraps around the {grid.shape[0]} x {grid.shape[1]} grid. Raise the padding, unless "
            "the object is periodic or has no fine detail."
        )
        notes.append(doubt("undersampled", text))
    if options.delta_beta is None and _hardly_diffracts(setup):
        text = (
            "Over these distances the light hardly diffracts, so they show next to no phase. Check "
            "the units of the distances, the pixel size and the wavelength."
        )
        notes.append(doubt("no-diffraction", text))
    if angle := _too_steep_rays(setup, grid):
        text = (
            f"Rays from the point source reach {angle:.0f} degrees, too high an aperture for its "
            "paraxial scaling to a plane wave. Fine detail is blurred, most of all far from the "
            "axis. Choose a central region of interest, or move the source away."
        )
        notes.append(doubt("wide-cone", text))
    algorithm = options.algorithm
    if algorithm in ("paganin", "tie") and (setup.blur or setup.psf or setup.condenser_aperture):
        text = f"{algorithm} does not undo a blur or a condenser; ctf and auto do."
        notes.append(doubt("blur-ignored", text))
    return notes


def _hardly_diffracts(setup: Setup) -> bool:
    """Tell whether some plane lies at a distance, and yet all are as good as in contact."""
    fresnel_area = max(path.distance * path.wavelength for path in paths_of(setup))
    return near_field(setup) and 0 < fresnel_area < _CONTACT * field_pixel_size(setup) ** 2


def _too_steep_rays(setup: Setup, grid: Grid) -> float:
    """Return the angle in degrees of a cone beam's widest rays if its scaling errs, and else 0.

    Off the axis the fringes stretch, and light that the object scatters far is not paraxial.
    """
    if (source := point_source_distance(setup)) is None:
        return 0.0
    distance, wavelength = max(paths_of(setup))
    tangent = math.hypot(*grid.view) * grid.pixel_size / (2 * source)
    frequency = 0.25 / grid.pixel_size
    chi = math.pi * wavelength * distance * frequency**2
    sine = min(wavelength * frequency, 1)
    paraxial_error = sine**2 / 4 if setup.propagator == "fresnel" else 0.0
    error = chi * (1.5 * tangent**2 + paraxial_error)
    if max(tangent, sine) > _WIDE_CONE and error > _WIDE_CONE_ERROR:
        return math.degrees(max(math.atan(tangent), math.asin(sine)))
    return 0.0
