"""Where the iterations start."""

import math
from dataclasses import replace

import numpy as np

from .._checks import Array, InputError
from .._optics import transfers
from .._pixels import blend, polar
from .._terms import Penalties
from .direct import ctf, paganin, tie
from .illumination import evened, levelled
from .inpainting import bridged, filter_of
from .plan import Plan
from .planes import Planes
from .resampling import continued
from .spectrum import LinearStart
from .unwrapping import air_level
from .wave import Thickness, Wave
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
    if (method := method_of(start)) == "tie":
        return _wave(planes, plan, *tie(bridged(planes), plan.material))
    if method == "paganin":
        planes, phase = _zeroed(planes, plan, paganin(bridged(planes), plan.material))
        thickness = Thickness(phase, plan.material, grid, planes.threads)
        if plan.algorithm == "paganin":
            return Wave(planes, np.empty(0), thickness=thickness)
        return Wave(planes, thickness.whole(), continued(phase, grid))
    if isinstance(start, LinearStart):
        mirrored = method == "ctf" and bool(plan.material.absorption)
        return linear_start(
            planes, filter_of(planes, plan.material, mirrored=mirrored), plan, limits
        )
    if not isinstance(start, str):
        if start.shape not in (grid.view, grid.shape):
            raise InputError(f"start has shape {start.shape}; expected {grid.view}")
        field = (start if start.shape == grid.shape else grid.extend(start, "edge")) / planes.unit
        return Wave(planes, field, np.angle(field).astype(planes.propagation.real))
    if start == "flat":
        return Wave(planes, np.ones(grid.shape, planes.propagation.dtype))
    if start == "point":
        return _point(planes)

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


def _point(planes: Planes) -> Wave:
    """All the light at the brightest pixel, which the band limit makes an ideal spot."""
    images, grid, band = planes.images, planes.grid, planes.propagation.band
    plane = int(np.argmax([image.max() for image in images]))
    image, field = images[plane], np.zeros(grid.shape, planes.propagation.dtype)
    place = np.multiply(np.unravel_index(image.argmax(), image.shape), planes.setup.upsample)
    energy = max(image.sum(dtype=float), 0) / (1 if band is None else band.mean())
    field[grid.window][tuple(place)] = math.sqrt(energy)
    return Wave(planes, field, lies_in=replace(transfers(planes.setup, plane)[0], gain=1.0))


def linear_start(
    planes: Planes, wiener: WienerFilter, plan: Plan, limits: Penalties | None = None
) -> Wave:
    assert isinstance(plan.start, LinearStart)
    planes = evened(planes, plan)
    if plan.start.method == "ctf":
        return _wave(planes, plan, *ctf(wiener, plan.start, plan.newton, limits))
    amplitude, phase = wiener.object_of(*wiener.filtered(plan.start))
    if plan.material.kind == "phase":
        phase -= _commonest(phase[planes.grid.window])
    return _wave(planes, plan, amplitude, phase)


def _wave(planes: Planes, plan: Plan, amplitude: Array | None, phase: Array) -> Wave:
    planes, phase = _zeroed(planes, plan, phase)
    absorption, level = plan.material.absorption, plan.material.level
    field = polar(phase, amplitude, absorption=absorption, level=level, threads=planes.threads)
    return Wave(planes, field, phase)


def _zeroed(planes: Planes, plan: Plan, phase: Array) -> tuple[Planes, Array]:
    """A phase of the window or of the grid, with the air at 0 if the plan says so."""
    if plan.zero_at_air:
        air = air_level(phase if phase.shape == planes.grid.view else phase[planes.grid.window])
        phase = blend(phase, plus=-air, out=phase, threads=planes.threads)
        if plan.material.absorption:  # with no flat, only the air tells how bright the beam is
            clear = math.exp(plan.material.absorption * air)
            planes = replace(planes.mapped(lambda p: p.over(clear**2)), unit=planes.unit * clear)
    return planes, phase.astype(planes.propagation.real, copy=False)


def _commonest(phase: Array) -> float:
    """The middle of the narrowest range that holds a third of the pixels."""
    values = np.sort(phase[::4, ::4], axis=None)
    third = values.size // 3
    low = (values[third:] - values[: values.size - third]).argmin()
    return float(values[low + third // 2])
