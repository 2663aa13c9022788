"""Patches of one material whose phase has slipped by whole turns."""

from dataclasses import replace

import numpy as np

from ... import _core
from ..._base import polar
from ...postprocess import unwrapped_near
from ...terms import Material
from .engine_calls import misfit_of
from .wave import Wave


def without_slips(wave: Wave, material: Material) -> Wave:
    """Put such patches back, if the absorption that goes with their phase then fits better.

    A step over pi may also be real, and only the absorption tells the two apart.
    """
    planes, phase = wave.planes, wave.phase_on_grid
    if _core.steepest(phase[planes.grid.window], planes.threads).max() < np.pi:
        return wave
    smooth = unwrapped_near(wave.field, phase, planes.propagation)
    turns = 2 * np.pi * np.round((smooth - phase) / (2 * np.pi))
    if not turns.any():
        return wave
    field = polar(turns, absorption=material.absorption, times=wave.field, threads=planes.threads)
    mended = replace(wave, field=field, phase=phase + turns)
    return mended if misfit_of(mended, material) < misfit_of(wave, material) else wave
