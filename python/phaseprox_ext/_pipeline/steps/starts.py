"""The first step that makes a wave, where that needs no linear model."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..._base import Array, InputError
from ..._planes import Planes, binned
from ...direct import LinearStart, WienerFilter
from ...optics import Transfer, near_field, transfers
from ...postprocess import air_level
from ...terms import common_range
from ..problem import Problem
from .newton_step import NewtonStep
from .step import State, Step
from .wave import Wave, in_object_plane, with_unwrapped_phase

_OTHER_UNIT = 2.0  # A given start whose amplitude is off by this factor is scaled to the data.


@dataclass(frozen=True, kw_only=True)
class Start(Step):
    """Makes the first wave. For a direct method, that is the result."""

    spectrum: LinearStart | None = None  # the power-spectrum model that goes with it, if any
    binning: int = 1  # of the grid on which it is made

    method: ClassVar[str]
    title: ClassVar[str]
    is_direct: ClassVar[bool] = False  # whether it is a direct method, and finds the broad phase

    @abstractmethod
    def wave(self, problem: Problem) -> Wave: ...

    @property
    def setting(self) -> str | LinearStart | Array:
        """The value of the option `start` that asks for it."""
        return self.spectrum or self.method

    def with_newton_step(self, newton: NewtonStep | None) -> Self:
        """Offer it the Newton step of the run. Only the CTF has a use for that."""
        return self

    def with_filter(self, wiener: WienerFilter) -> Self:
        """Offer it a filter that has been made of the same planes already."""
        return self

    def apply(self, problem: Problem, state: State) -> None:
        state.wave = self.wave(problem.on(binned(state.planes, self.binning)))

    def __str__(self) -> str:
        grid = f", binned by {self.binning}" if self.binning > 1 else ""
        return f"Start from {self.title}{grid}"


class FlatStart(Start):
    method, title = "flat", "a flat field"

    def wave(self, problem: Problem) -> Wave:
        planes = problem.planes
        return Wave(planes, np.ones(planes.grid.shape, planes.propagation.dtype))


class MeasuredStart(Start):
    """The first plane's amplitude, as in the paper, with its edge's mean in the border."""

    method, title = "measured", "the first plane's amplitude"

    def wave(self, problem: Problem) -> Wave:
        planes = problem.planes
        factor = planes.setup.upsample
        intensity = np.maximum(planes.likelihoods[0].filled(), 0)
        if factor > 1:
            intensity = intensity.repeat(factor, 0).repeat(factor, 1) / factor**2
        edge = (intensity[[0, -1]].mean() + intensity[:, [0, -1]].mean()) / 2
        field = np.sqrt(planes.grid.embed(intensity, edge))
        return Wave(planes, field, lies_in=_unitary_transfer(planes, 0))


class RandomStart(MeasuredStart):
    method, title = "random", "the first plane's amplitude with random phases"

    def wave(self, problem: Problem) -> Wave:
        measured = super().wave(problem)
        turns = np.random.default_rng(0).random(measured.field.shape)
        return replace(measured, field=measured.field * np.exp(2j * np.pi * turns))


class PointStart(Start):
    """All the light at the brightest pixel, which the band limit makes an ideal spot."""

    method, title = "point", "a point"

    def wave(self, problem: Problem) -> Wave:
        planes = problem.planes
        images, grid, band = planes.images, planes.grid, planes.propagation.band
        plane = int(np.argmax([image.max() for image in images]))
        image = images[plane]
        place = np.multiply(np.unravel_index(image.argmax(), image.shape), planes.setup.upsample)
        energy = max(image.sum(dtype=float), 0) / (1 if band is None else band.mean())
        field = np.zeros(grid.shape, planes.propagation.dtype)
        field[grid.window][tuple(place)] = math.sqrt(energy)
        return Wave(planes, field, lies_in=_unitary_transfer(planes, plane))


@dataclass(frozen=True, kw_only=True)
class GivenStart(Start):
    field: Array  # in the result's unit, in the window or on the whole grid

    method, title = "given", "the given field"

    @property
    def setting(self) -> Array:
        return self.field

    def wave(self, problem: Problem) -> Wave:
        planes, grid, field = problem.planes, problem.planes.grid, self.field
        grid = planes.narrowest_grid if field.shape == planes.narrowest_grid.view else grid
        if field.shape not in (grid.view, grid.shape):
            raise InputError(
                f"start has shape {field.shape}; expected {planes.narrowest_grid.view}"
            )
        whole = (field if field.shape == grid.shape else grid.extend(field, "edge")) / planes.unit
        level = math.sqrt(np.mean(np.abs(whole[planes.grid.window]) ** 2))
        is_papers = not problem.priors and problem.material.kind == "complex"
        if (
            planes.bright_field
            and not is_papers
            and level
            and not 1 / _OTHER_UNIT < level < _OTHER_UNIT
        ):
            whole = whole / level  # as when a transmission is given, and the data are counts
        wave = Wave(planes, whole.astype(planes.propagation.dtype))
        if not near_field(planes.setup):
            return in_object_plane(wave)
        wave = with_unwrapped_phase(wave)
        # A field leaves whole turns open. The air is nearest to 0, as far as any bounds allow.
        aim = np.clip(0, *common_range(prior.phase_range for prior in problem.priors))
        turns = round((air_level(wave.phase_in_window) - aim) / (2 * math.pi))
        return replace(wave, phase=wave.phase_on_grid - 2 * math.pi * turns)


def _unitary_transfer(planes: Planes, plane: int) -> Transfer:
    return replace(transfers(planes.setup, plane)[0], gain=1.0)
