"""The starts that filter the holograms: the direct methods, and the Wiener filter."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..._base import Array, polar
from ...direct import (
    DARKEST,
    LinearStart,
    TikhonovFilter,
    WienerFilter,
    backpropagated,
    bridged,
    filter_of,
    fine_images,
    paganin_phase,
    plane_weights,
    transported_phase,
    without_gaps,
)
from ...postprocess import commonest
from ..problem import Problem
from .bounded_filter import phase_within
from .newton_step import NewtonStep
from .starts import FlatStart, GivenStart, MeasuredStart, PointStart, RandomStart, Start
from .wave import History, Thickness, Wave, with_unwrapped_phase


class BackpropagationStart(Start):
    """The classical reconstruction. Of it, an object of a known kind keeps only its own part."""

    method, title = "backpropagation", "the holograms' back-propagation"

    def wave(self, problem: Problem) -> Wave:
        planes, material = problem.planes, problem.material
        wave = Wave(planes, backpropagated(bridged(planes)))
        if material.is_phase:
            return _wave_of(problem, None, with_unwrapped_phase(wave).phase_on_grid)
        if material.kind == "amplitude":
            return _wave_of(problem, np.abs(wave.field), np.zeros(planes.grid.shape))
        return wave


@dataclass(frozen=True, kw_only=True)
class WienerStart(Start):
    """The Wiener filter of the weak-object model, for the power spectrum of the start."""

    spectrum: LinearStart
    # A filter of these very planes, which the candidates of a tuning share.
    shared: WienerFilter | None = field(default=None, repr=False)

    method, title = "wiener", "the Wiener filter"

    def with_filter(self, wiener: WienerFilter) -> Self:
        return replace(self, shared=wiener)

    def wave(self, problem: Problem) -> Wave:
        wiener = self.shared or filter_of(problem.planes, problem.material)
        amplitude, phase = wiener.object_of(*wiener.filtered(self.spectrum))
        if problem.material.kind == "phase":
            phase -= commonest(phase[problem.planes.grid.window][::4, ::4])
        return _wave_of(problem, amplitude, phase)


@dataclass(frozen=True, kw_only=True)
class CtfStart(WienerStart):
    newton: NewtonStep | None = None  # restores what stands out of a spectrum that has no direction
    is_result: bool = False  # then it keeps to the problem's bounds and support, and is scored

    method, title, is_direct = "ctf", "the contrast transfer functions", True

    def with_newton_step(self, newton: NewtonStep | None) -> Self:
        return replace(self, newton=newton)

    def wave(self, problem: Problem) -> Wave:
        material, mirrored = problem.material, bool(problem.material.absorption)
        wiener = self.shared or filter_of(problem.planes, material, mirrored=mirrored)
        change, phase = wiener.filtered(self.spectrum)
        if self.newton is not None and material.is_phase:
            low, part = wiener.low_frequencies(self.newton.reach)
            phase[part] += self.newton.step_spectrum(low.without(phase[part]), phase[part])
        misfit = wiener.misfit(phase) if self.is_result and material.is_phase else None
        amplitude, phase = wiener.object_of(change, phase)
        if self.is_result and problem.priors and material.kind != "amplitude":
            phase = phase_within(problem.gathered_priors(), phase, wiener, self.spectrum)
        return replace(_wave_of(problem, amplitude, phase), history=History(linear_misfit=misfit))


@dataclass(frozen=True, kw_only=True)
class TikhonovStart(Start):
    """The filter of the function `ctf`, with each plane weighted by its noise."""

    constant: float

    method, title, is_direct = "ctf", "the CTF with Tikhonov's constant", True

    def wave(self, problem: Problem) -> Wave:
        planes, material = problem.planes, problem.material
        planned = TikhonovFilter(
            planes.setup,
            planes.propagation,
            material,
            self.constant,
            weights=plane_weights(planes),
            phase_scales=planes.phase_scales,
            mirrored=bool(material.absorption),
        )
        images = fine_images(without_gaps(planes, material))
        phase, _ = planned.phase(images, DARKEST, planes.clear_amplitude(material) ** 2)
        return _wave_of(problem, None, phase)


@dataclass(frozen=True, kw_only=True)
class PaganinStart(Start):
    is_result: bool = False  # then its field is made only on request

    method, title, is_direct = "paganin", "Paganin's filter", True

    def wave(self, problem: Problem) -> Wave:
        planes, material = problem.planes, problem.material
        phase = paganin_phase(bridged(planes), material).astype(planes.propagation.real, copy=False)
        if not self.is_result:
            return _wave_of(problem, None, planes.grid.extend_smoothly(phase))
        clear = planes.clear_amplitude(material)
        thickness = Thickness(phase, material.absorption, clear, planes.grid, planes.threads)
        return Wave(planes, np.empty(0), thickness=thickness)


class TransportStart(Start):
    method, title, is_direct = "tie", "the transport of intensity", True

    def wave(self, problem: Problem) -> Wave:
        if problem.material.absorption:  # for one material, Paganin's filter solves the equation
            return PaganinStart().wave(problem)
        extended = problem.planes.grid.extend_smoothly
        intensity, phase = transported_phase(bridged(problem.planes))
        amplitude = None if problem.material.is_phase else extended(np.sqrt(intensity.clip(0)))
        return _wave_of(problem, amplitude, extended(phase))


_STARTS: dict[str, Any] = {
    kind.method: kind
    for kind in (
        *(FlatStart, MeasuredStart, RandomStart, PointStart),
        *(BackpropagationStart, WienerStart, CtfStart, PaganinStart, TransportStart),
    )
}


def start_from(setting: str | LinearStart | Array) -> Start:
    """Make the start that a value of the option `start` names. A filter must have its spectrum."""
    if isinstance(setting, np.ndarray):
        return GivenStart(field=setting)
    start: Start = (
        _STARTS[setting]()
        if isinstance(setting, str)
        else _STARTS[setting.method](spectrum=setting)
    )
    return start


def _wave_of(problem: Problem, amplitude: Array | None, phase: Array) -> Wave:
    planes, material = problem.planes, problem.material
    phase, clear = (
        phase.astype(planes.propagation.real, copy=False),
        planes.clear_amplitude(material),
    )
    field = polar(
        phase, amplitude, absorption=material.absorption, level=clear, threads=planes.threads
    )
    return Wave(planes, field, phase)
