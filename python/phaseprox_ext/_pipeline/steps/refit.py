"""A second linear start, from holograms without their nonlinear part: `LinearStart.refit`."""

import numpy as np

from ...direct import LinearStart
from ...optics import Intensities
from .iterating import iterate
from .recipe import Recipe
from .starts import first_wave
from .stopping import Stop
from .wave import Wave

_ITERATIONS = 15  # stored settings mean this many


def refitted(start: Wave, recipe: Recipe, spectrum: LinearStart) -> Wave:
    wave = iterate(lambda: start, recipe.stopping_at(Stop(_ITERATIONS)))
    planes, phase = wave.planes, wave.phase
    if phase is None:
        phase = start.phase + np.angle(wave.field * start.field.conj())
    weak = np.abs(wave.field) - 1 + 1j * phase
    # Replace the wave's own holograms by the linear model's, which are |1 + w|^2 - |w|^2.
    linear = planes.likelihoods
    for sign, field in ((-1, wave.field), (1, 1 + weak), (-1, weak)):
        images = Intensities(planes.propagation, planes.setup, field)
        linear = [plane.with_added_signal(sign * images[k]) for k, plane in enumerate(linear)]
    second = first_wave(planes.with_likelihoods(linear), recipe.starting_from(spectrum))
    return second.as_start_for(planes)
