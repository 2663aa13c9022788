"""Where the iterations start."""

from dataclasses import replace

import numpy as np

from .._checks import Array, InputError
from .._optics import transfers
from .illumination import evened, levelled
from .plan import Plan, Wave
from .planes import Planes
from .spectrum import LinearStart
from .wiener import WienerFilter


def begin(planes: Planes, plan: Plan) -> Wave:
    """The wave before the first iteration."""
    start, grid = plan.start, planes.grid
    if isinstance(start, Wave):
        return replace(start, planes=planes)
    planes = levelled(planes, plan.least_tilt)
    if isinstance(start, LinearStart):
        return linear_start(WienerFilter(planes, plan.material), plan)
    if not isinstance(start, str):
        if start.shape not in (grid.view, grid.shape):
            raise InputError(f"start has shape {start.shape}; expected {grid.view}")
        field = (start if start.shape == grid.shape else grid.extend(start, "edge")) / planes.unit
        return Wave(planes, field, np.angle(field).astype(planes.propagation.real))
    if start == "flat":
        return Wave(planes, np.ones(grid.shape, planes.propagation.dtype))

    # The paper's start: the first plane's amplitude, here with its edge's mean in the border.
    factor = planes.setup.upsample
    intensity = np.maximum(planes.likelihoods[0].filled(), 0)
    if factor > 1:
        intensity = intensity.repeat(factor, 0).repeat(factor, 1) / factor**2
    edge = (intensity[[0, -1]].mean() + intensity[:, [0, -1]].mean()) / 2
    field = np.sqrt(grid.embed(intensity, edge))
    if start == "random":
        field = field * np.exp(2j * np.pi * np.random.default_rng(0).random(grid.shape))
    return Wave(planes, field, lies_in=replace(transfers(planes.setup, 0)[0], gain=1.0))


def linear_start(wiener: WienerFilter, plan: Plan) -> Wave:
    assert isinstance(plan.start, LinearStart)
    planes = wiener.planes
    amplitude, phase = wiener.estimate(plan.start)
    if plan.material.kind == "phase":
        phase -= _commonest(phase[planes.grid.window])
    field = np.empty(planes.grid.shape, planes.propagation.dtype)
    field.real, field.imag = amplitude * np.cos(phase), amplitude * np.sin(phase)
    return Wave(evened(planes, plan), field, phase.astype(planes.propagation.real, copy=False))


def _commonest(phase: Array) -> float:
    """The middle of the narrowest range that holds a third of the pixels."""
    values = np.sort(phase[::4, ::4], axis=None)
    third = values.size // 3
    low = (values[third:] - values[: values.size - third]).argmin()
    return float(values[low + third // 2])
