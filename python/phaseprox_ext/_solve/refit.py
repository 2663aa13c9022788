"""A second linear start, from holograms without their nonlinear part: `LinearStart.refit`."""

from dataclasses import replace

import numpy as np

from .._optics import Intensities
from .iterating import iterate
from .plan import Plan
from .spectrum import LinearStart
from .starts import begin
from .stopping import Stop
from .wave import Wave

_ITERATIONS = 15  # stored settings mean this many


def refitted(start: Wave, plan: Plan, spectrum: LinearStart) -> Wave:
    wave = iterate(lambda: start, replace(plan, stop=Stop(_ITERATIONS), callback=None))
    planes, phase = wave.planes, wave.phase
    if phase is None:
        phase = start.phase + np.angle(wave.field * start.field.conj())
    weak = np.abs(wave.field) - 1 + 1j * phase
    linear = planes.likelihoods
    # |1 + w|^2 - |w|^2 is what the linear model makes of w.
    for sign, field in ((-1, wave.field), (1, 1 + weak), (-1, weak)):
        images = Intensities(planes.propagation, planes.setup, field)
        linear = [p.plus(sign * images[k]) for k, p in enumerate(linear)]
    second = begin(replace(planes, likelihoods=linear), replace(plan, start=spectrum))
    return replace(second, planes=planes)
