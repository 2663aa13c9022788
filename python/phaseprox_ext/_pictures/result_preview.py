"""The picture of a result."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base import Array
from .._pipeline import Comparison, Result, feature_text, stored_wave
from ..optics import near_field, pupil_of
from .page import Page

_ROOT = "\N{SQUARE ROOT}"
_BEAM_POWER = 0.95  # of a beam's, which lies well inside the rim of its picture
_DARK_PUPIL = 0.1  # of the greatest modulus. The phase of a fainter part is noise.


class Column(NamedTuple):
    """A complex image, which is drawn as its amplitude above its phase."""

    name: str
    unit: str  # of the amplitude
    amplitude: Array
    phase: Array


def preview(path: Path, result: Result, data: Comparison, *, unwrap: bool) -> None:
    """Draw a hologram over its residual, each wave beside them, and the convergence below."""
    unit = f"{_ROOT}transmission" if data.has_flat else f"{_ROOT}counts"
    phase = result.unwrapped_phase if unwrap else result.phase
    waves = [
        *_column("Back-propagation", unit, data.backpropagation),
        Column("Result", unit, result.amplitude, phase),
        *_pupil_column(result),
        *_illumination_column(result.illumination, data.plane),
    ]
    (rows, cols), columns = result.field.shape, 1 + len(waves)
    height = int(np.clip(Page.WIDTH * rows / cols, 240, 680))
    page = Page(height, columns, strip=bool(result.iterations))

    plane = f"{data.plane + 1} of {len(result.setup.distances)}"
    page.image(0, f"Hologram {plane} ({unit.removeprefix(_ROOT)})", data.hologram)
    limit = max(3 * float(np.sqrt(np.mean(data.residual**2))), 1e-6)
    page.image(columns, f"Residual over noise, worst plane ({plane})", data.residual, limit)
    for k, wave in enumerate(waves, 1):
        shown = page.image(k, f"{wave.name}: amplitude ({wave.unit})", wave.amplitude)
        page.image(columns + k, f"{wave.name}: phase (rad)", wave.phase)
        if wave.name == "Result":
            page.scale_bar(shown, cols * result.pixel_size)
    if result.iterations:
        title = f"Misfit per pixel by iteration (stopped: {result.stopped})"
        page.curve(2 * columns, title, result.cost)
    if result.largest_feature is not None:
        page.footnote(feature_text(result.largest_feature))
    page.save(path)


def _column(name: str, unit: str, wave: Array | None) -> list[Column]:
    return [] if wave is None else [Column(name, unit, np.abs(wave), np.angle(wave))]


def _illumination_column(waves: Array | None, plane: int) -> list[Column]:
    """Show the wave that lit the hologram on the page."""
    if waves is None:
        return []
    name = f"Illumination {plane + 1}" if len(waves) > 1 else "Illumination"
    wave = waves[plane % len(waves)]
    return _column(name, "mean 1", wave / (np.abs(wave).mean() or 1))


def _pupil_column(result: Result) -> list[Column]:
    """Show a bead's pupil. Without an aperture to bound it, show the spectrum of the beam."""
    if not (stored_wave(result).dark_surround and near_field(result.setup)):
        return []
    name, pupil = "Pupil", result.pupil
    if pupil is None:
        name, pupil = "Angular spectrum", pupil_of(result.field, _rim_of_beam(result.field))
    modulus = np.abs(pupil)
    phase = np.where(modulus > _DARK_PUPIL * modulus.max(), np.angle(pupil), np.nan)
    return [Column(name, "mean 1", modulus, phase)]


def _rim_of_beam(field: Array) -> float:
    """Return a frequency that holds the beam with a margin, in cycles a pixel."""
    side = max(field.shape)
    radius = np.hypot(*np.ix_(*(np.fft.fftfreq(n) for n in field.shape)))
    power = np.abs(np.fft.fft2(field)) ** 2
    inside = np.cumsum(np.bincount((side * radius).astype(int).ravel(), power.ravel()))
    return min(0.5, 1.5 * (1 + int(np.searchsorted(inside, _BEAM_POWER * inside[-1]))) / side)
