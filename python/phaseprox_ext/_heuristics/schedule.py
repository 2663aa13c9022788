"""On which grids to iterate, and how to hasten the lowest frequencies."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._checks import InputError
from .._options import Options
from .._solve import LinearStart, NewtonStep, Plan, Planes
from . import constants as c
from .auto import is_auto
from .images import chi_per_metre

if TYPE_CHECKING:
    from .drafts import Draft


def newton_step(planes: Planes, plan: Plan) -> NewtonStep | None:
    start, kind = plan.start, plan.material.kind
    if not isinstance(start, LinearStart) or start.method == "wiener" or kind == "amplitude":
        return None
    if start.uneven and len(planes.likelihoods) == 1:  # nothing tells the light from a phase
        return None
    return NewtonStep(start, c.NEWTON_BAND, c.NEWTON_SIGNIFICANCE)


def schedule_for(draft: "Draft", options: Options) -> Sequence[tuple[int, int]]:
    local = all(prior._local for prior in draft.priors)
    if not isinstance(options.schedule, str):
        if len(options.schedule) > 1 and not local:
            raise InputError(
                "schedule has coarse grids; they take no support and no prior of your own"
            )
        return options.schedule
    if not is_auto(options.iterations) or draft.plan.newton is None:
        return ()
    coarse = coarse_stages(draft)
    large = min(draft.start.planes.likelihoods[0].data.shape) >= c.LARGE_FRAME
    return (*coarse, (1, c.ROUND[min(len(coarse), 1 + large)]))


def coarse_stages(draft: "Draft") -> list[tuple[int, int]]:
    planes, local = draft.start.planes, all(prior._local for prior in draft.priors)
    if draft.plan.newton is None or planes.own or not local:
        return []
    assert draft.start.phase is not None
    setup, shape = planes.setup, planes.likelihoods[0].data.shape
    phase = draft.start.phase[planes.grid.window]
    slope = (
        max(np.quantile(np.abs(np.diff(each[::8])), 0.999) for each in (phase, phase.T))
        if min(shape) > 1
        else 0
    )

    def suits(binning: int) -> bool:
        nyquist = np.array(0.5 / binning)
        chi = max(abs(z) * chi_per_metre(setup, k, nyquist) for k, z in enumerate(setup.distances))
        periodic = setup.padding == 0 and any(n % binning for n in shape)
        large = min(shape) >= c.COARSE_SIDE * binning
        return bool(
            large and chi >= c.COARSE_CHI and slope * binning <= c.COARSE_SLOPE and not periodic
        )

    return [stage for stage in c.COARSE_STAGES if suits(stage[0])]
