"""What tuning returns: a list of steps, which serves any frame of the same experiment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._base import Note
from .._engine import Misfit
from .._planes import Planes
from ..optics import Setup
from ..solvers import Callback
from ..terms import Material, Prior
from .findings import Findings
from .problem import Problem
from .steps import Start, Step, Wave, ZeroAir, misfit_of, run_steps, start_from


@dataclass(frozen=True)
class Plan:
    setup: Setup  # with any shifts, distances and blur that were measured
    material: Material
    priors: Sequence[Prior]
    steps: Sequence[Step]
    most: int  # iterations on the full grid; 0 for a direct method
    choices: dict[str, Any]  # the values of the options that lead to these steps again
    findings: Findings = Findings()
    notes: tuple[Note, ...] = ()

    @property
    def is_direct(self) -> bool:
        return self.most == 0

    @property
    def start(self) -> Start:
        return start_from(self.choices["start"])

    @property
    def zeroes_air(self) -> bool:
        return ZeroAir() in self.steps

    def problem_for(self, planes: Planes) -> Problem:
        return Problem(planes, self.material, self.priors)

    def __str__(self) -> str:
        return "\n".join(f"{number}. {step}" for number, step in enumerate(self.steps, 1))


def run_plan(planes: Planes, plan: Plan, callback: Callback | None = None) -> Wave:
    """Find the wave that explains a frame's planes. Every frame, alone or in a batch, runs here."""
    wave = run_steps(plan.problem_for(planes), plan.steps, callback=callback, most=plan.most)
    return wave.stopped_by("direct") if plan.is_direct else wave


def with_final_misfit(wave: Wave, plan: Plan) -> Wave:
    """Put the misfit of the finished wave in the place of the last iteration's.

    With priors, the iterations score their consensus, which the wave only approaches. In rounds
    they score the consensus that they begin with. Other steps may have followed too.
    """
    constrained, choices = plan.priors or plan.material.kind != "complex", plan.choices
    if not (wave.misfits and (constrained or choices["schedule"] or choices["flatten"])):
        return wave
    misfits = [*wave.misfits[:-1], Misfit(misfit_of(wave, plan.material))]
    return replace(wave, history=wave.history._replace(misfits=misfits))
