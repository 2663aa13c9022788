"""The first wave: where the iterations start, or the result of a direct method."""

import math
from dataclasses import replace

import numpy as np

from ..._base import Array, InputError, blend, polar
from ..._engine import GatheredPriors
from ..._planes import Planes
from ...direct import (
    LinearStart,
    WienerFilter,
    bridged,
    filter_of,
    paganin_phase,
    transported_phase,
)
from ...optics import Transfer, transfers
from ...postprocess import air_level, commonest
from .bounded_filter import phase_within
from .illumination import without_tilt, without_unevenness
from .recipe import Recipe
from .wave import Thickness, Wave


def first_wave(planes: Planes, recipe: Recipe, limits: GatheredPriors | None = None) -> Wave:
    """Make the wave that the recipe starts from. The method "ctf" keeps within the `limits`."""
    guess, method = recipe.start.guess, recipe.start.method
    if isinstance(guess, Wave):
        return guess.as_start_for(planes)
    planes = without_tilt(planes, recipe.start.least_tilt)
    if method == "tie":
        return _transport_start(planes, recipe)
    if method == "paganin":
        return _paganin_start(planes, recipe)
    if isinstance(guess, LinearStart):
        mirrored = method == "ctf" and bool(recipe.material.absorption)
        wiener = filter_of(planes, recipe.material, mirrored=mirrored)
        return linear_start(planes, wiener, recipe, limits)
    if not isinstance(guess, str):
        return _given_start(planes, guess)
    if guess == "flat":
        return Wave(planes, np.ones(planes.grid.shape, planes.propagation.dtype))
    if guess == "point":
        return _point_start(planes)
    return _measured_start(planes, random_phase=guess == "random")


def with_fitted_illumination(planes: Planes, recipe: Recipe) -> Planes:
    """Divide out the tilt and the unevenness of the light, as the recipe's start does."""
    level = without_tilt(planes, recipe.start.least_tilt)
    return without_unevenness(level, recipe.material, recipe.start.guess)


def linear_start(
    planes: Planes, wiener: WienerFilter, recipe: Recipe, limits: GatheredPriors | None = None
) -> Wave:
    """Apply a Wiener filter of the planes, for the power spectrum that is the recipe's start."""
    spectrum, material, newton = recipe.start.guess, recipe.material, recipe.schedule.newton
    assert isinstance(spectrum, LinearStart)
    planes = without_unevenness(planes, material, spectrum)
    change, phase = wiener.filtered(spectrum)
    is_ctf = spectrum.method == "ctf"
    if is_ctf and newton is not None and material.is_phase:
        # The spectrum is the same in all directions, so this restores what stands out of it.
        low, part = wiener.low_frequencies(newton.reach)
        phase[part] += newton.step_spectrum(low.without(phase[part]), phase[part])
    amplitude, phase = wiener.object_of(change, phase)
    if is_ctf and limits is not None and material.kind != "amplitude":
        phase = phase_within(limits, phase, wiener, spectrum)
    if not is_ctf and material.kind == "phase":
        phase -= commonest(phase[planes.grid.window][::4, ::4])
    return _wave_of(planes, recipe, amplitude, phase)


def _paganin_start(planes: Planes, recipe: Recipe) -> Wave:
    material, grid = recipe.material, planes.grid
    planes, phase = _zeroed_at_air(planes, recipe, paganin_phase(bridged(planes), material))
    clear = planes.clear_amplitude(material)
    thickness = Thickness(phase, material.absorption, clear, grid, planes.threads)
    if recipe.splitting.algorithm == "paganin":
        return Wave(planes, np.empty(0), thickness=thickness)
    phase = grid.extend_smoothly(phase)
    return Wave(planes, thickness.field(phase), phase)


def _transport_start(planes: Planes, recipe: Recipe) -> Wave:
    material, extended = recipe.material, planes.grid.extend_smoothly
    if material.absorption:  # for one material, Paganin's filter solves the equation
        return _wave_of(planes, recipe, None, extended(paganin_phase(bridged(planes), material)))
    intensity, phase = transported_phase(bridged(planes))
    amplitude = None if material.is_phase else extended(np.sqrt(intensity.clip(0)))
    return _wave_of(planes, recipe, amplitude, extended(phase))


def _given_start(planes: Planes, field: Array) -> Wave:
    grid = planes.grid
    if field.shape not in (grid.view, grid.shape):
        raise InputError(f"start has shape {field.shape}; expected {grid.view}")
    whole = (field if field.shape == grid.shape else grid.extend(field, "edge")) / planes.unit
    return Wave(planes, whole, np.angle(whole).astype(planes.propagation.real))


def _measured_start(planes: Planes, *, random_phase: bool) -> Wave:
    """Take the first plane's amplitude, as the paper does, with its edge's mean in the border."""
    factor, grid = planes.setup.upsample, planes.grid
    intensity = np.maximum(planes.likelihoods[0].filled(), 0)
    if factor > 1:
        intensity = intensity.repeat(factor, 0).repeat(factor, 1) / factor**2
    edge = (intensity[[0, -1]].mean() + intensity[:, [0, -1]].mean()) / 2
    field = np.sqrt(grid.embed(intensity, edge))
    if random_phase:
        field = field * np.exp(2j * np.pi * np.random.default_rng(0).random(grid.shape))
    return Wave(planes, field, lies_in=_unitary_transfer(planes, 0))


def _point_start(planes: Planes) -> Wave:
    """Put all the light at the brightest pixel, which the band limit makes an ideal spot."""
    images, grid, band = planes.images, planes.grid, planes.propagation.band
    plane = int(np.argmax([image.max() for image in images]))
    image = images[plane]
    place = np.multiply(np.unravel_index(image.argmax(), image.shape), planes.setup.upsample)
    energy = max(image.sum(dtype=float), 0) / (1 if band is None else band.mean())
    field = np.zeros(grid.shape, planes.propagation.dtype)
    field[grid.window][tuple(place)] = math.sqrt(energy)
    return Wave(planes, field, lies_in=_unitary_transfer(planes, plane))


def _unitary_transfer(planes: Planes, plane: int) -> Transfer:
    return replace(transfers(planes.setup, plane)[0], gain=1.0)


def _wave_of(planes: Planes, recipe: Recipe, amplitude: Array | None, phase: Array) -> Wave:
    planes, phase = _zeroed_at_air(planes, recipe, phase)
    absorption, clear = recipe.material.absorption, planes.clear_amplitude(recipe.material)
    field = polar(phase, amplitude, absorption=absorption, level=clear, threads=planes.threads)
    return Wave(planes, field, phase)


def _zeroed_at_air(planes: Planes, recipe: Recipe, phase: Array) -> tuple[Planes, Array]:
    """Shift a phase of the window or of the grid so that the air is at 0, if the recipe says so."""
    if recipe.start.zero_at_air:
        air = air_level(phase if phase.shape == planes.grid.view else phase[planes.grid.window])
        phase = blend(phase, plus=-air, out=phase, threads=planes.threads)
        if recipe.material.absorption:  # with no flat, only the air tells how bright the beam is
            planes = planes.renormalised(math.exp(recipe.material.absorption * air))
    return planes, phase.astype(planes.propagation.real, copy=False)
