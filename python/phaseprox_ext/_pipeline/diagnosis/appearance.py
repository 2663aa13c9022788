"""What a result shows of its own quality, where the linear model can only expect errors."""

import math

import numpy as np

from ..._base import Array, quick_quantile
from ...preprocess import busiest_crop, tiles
from ..steps import Wave
from ..tuning import skewness

_SIDE = 512  # pixels, which are enough for a spectrum
# A twin image, a defocus and noise each give the phase as much detail as the amplitude.
_MORE_AMPLITUDE = 2.5  # times the phase's power, in the band of the fringes
_DARK = 0.8  # of the usual amplitude. A fainter shade may be uneven light.
_ONE_SIDED = 0.37  # of the contrast. More on the other side of the air is a halo or an artefact.


def absorbs_in_focus(wave: Wave) -> bool:
    """Tell whether the result is a sharp image of dark objects, with next to no phase."""
    from scipy import fft  # slow to load

    planes = wave.planes
    field = wave.field[planes.narrowest_grid.window]
    amplitude, field = busiest_crop([np.abs(field), field], _SIDE)
    darkest, usual = (quick_quantile(amplitude, part) for part in (0.001, 0.5))
    if darkest > _DARK * usual or skewness(amplitude) >= 0:  # a clear object has bright foci
        return False
    field = field * np.exp(-1j * np.angle(field.mean()))
    chi = np.pi * np.abs(planes.inverse_fresnel_numbers).max() * _frequency2(field.shape)
    along, across = (np.sum(fft.dctn(part)[chi > 1] ** 2) for part in (field.real, field.imag))
    return bool(along > _MORE_AMPLITUDE * across)


def is_one_sided(phase: Array) -> bool:
    """Tell whether the phase keeps to one side of its median, as objects in air do.

    A result that has lost its low frequencies has halos, and a false broad phase swings both ways.
    So the other side shows half of the error.
    """
    height = (phase - np.median(phase)) * math.copysign(1, skewness(phase))
    return bool(2 * np.mean(np.minimum(height, 0) ** 2) < _ONE_SIDED**2 * phase.var())


def own_spectrum(wave: Wave) -> tuple[Array, Array]:
    """Return the squared frequencies of the lit phase, and its power at each of them."""
    from scipy import fft

    window = wave.planes.grid.window
    phase = np.angle(wave.field[window]) if wave.phase is None else wave.phase_in_window
    binning = math.ceil(min(phase.shape) / _SIDE)
    phase = tiles(phase, binning).mean(axis=-1, dtype=float)
    if not wave.planes.bright_field:
        amplitude = np.abs(wave.field[window][::binning, ::binning])[: len(phase), : phase.shape[1]]
        lit = amplitude >= 0.5 * np.median(amplitude[amplitude >= amplitude.mean()])
        phase = np.where(lit, phase, phase[lit].mean())
    power = (binning * fft.dctn(phase - phase.mean(), norm="ortho")) ** 2
    return _frequency2(phase.shape) / binning**2, power


def _frequency2(shape: tuple[int, ...]) -> Array:
    """Return the squared frequencies of a cosine transform, in cycles per pixel."""
    return np.asarray(np.add.outer(*((np.arange(n) / (2 * n)) ** 2 for n in shape)))
