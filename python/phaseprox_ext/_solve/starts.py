"""Where the iterations start."""

import math
from dataclasses import replace

import numpy as np

from .._checks import Array, InputError
from .._optics import transfers
from .._terms import Penalties
from .direct import ctf, paganin, tie
from .illumination import evened, levelled
from .plan import Plan
from .planes import Planes
from .spectrum import LinearStart
from .unwrapping import air_level, polar
from .wave import Wave
from .wiener import WienerFilter


def method_of(start: object) -> str:
    return (
        start.method if isinstance(start, LinearStart) else start if isinstance(start, str) else ""
    )


def lit(planes: Planes, plan: Plan) -> Planes:
    """Over the illumination that the plan fits."""
    return evened(levelled(planes, plan.least_tilt), plan)


def begin(planes: Planes, plan: Plan, limits: Penalties | None = None) -> Wave:
    """The wave before the first iteration. The method "ctf" keeps within the `limits`."""
    start, grid = plan.start, planes.grid
    if isinstance(start, Wave):
        return replace(start, planes=planes, misfits=())
    planes = levelled(planes, plan.least_tilt)
    if (method := method_of(start)) in ("paganin", "tie"):
        return _wave(planes, plan, *(tie if method == "tie" else paganin)(planes, plan.material))
    if isinstance(start, LinearStart):
        mirrored = method == "ctf" and bool(plan.material.absorption)
        return linear_start(WienerFilter(planes, plan.material, mirrored=mirrored), plan, limits)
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


def linear_start(wiener: WienerFilter, plan: Plan, limits: Penalties | None = None) -> Wave:
    assert isinstance(plan.start, LinearStart)
    planes = evened(wiener.planes, plan)
    if plan.start.method == "ctf":
        return _wave(planes, plan, *ctf(wiener, plan.start, plan.newton, limits))
    amplitude, phase = wiener.object_of(*wiener.filtered(plan.start))
    if plan.material.kind == "phase":
        phase -= _commonest(phase[planes.grid.window])
    return _wave(planes, plan, amplitude, phase)


def _wave(planes: Planes, plan: Plan, amplitude: Array, phase: Array) -> Wave:
    if plan.zero_at_air:
        air = air_level(phase[planes.grid.window])
        phase = phase - air
        if plan.material.absorption:  # with no flat, only the air tells how bright the beam is
            clear = math.exp(plan.material.absorption * air)
            amplitude = amplitude / clear
            planes = replace(planes.mapped(lambda p: p.over(clear**2)), unit=planes.unit * clear)
    phase = phase.astype(planes.propagation.real, copy=False)
    return Wave(planes, polar(amplitude, phase, planes.propagation.dtype), phase)


def _commonest(phase: Array) -> float:
    """The middle of the narrowest range that holds a third of the pixels."""
    values = np.sort(phase[::4, ::4], axis=None)
    third = values.size // 3
    low = (values[third:] - values[: values.size - third]).argmin()
    return float(values[low + third // 2])
