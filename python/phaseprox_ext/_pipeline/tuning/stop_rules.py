"""When to stop."""

import math

from ..._base import InputError
from ..._planes import Planes
from ...optics import near_field
from ...terms import Material, has_value
from ..options import Options, is_auto, plain
from ..steps import Start, Stop
from .schedule import SHORT_ROUND
from .step_lists import Opening, Schedule

# Each pair has the most iterations, and the change, over the contrast, under which a run stops.
_MOST_IN_ROUNDS, _CHANGE_IN_ROUNDS = 200, 0.015  # by a round and its Newton step
_MOST_SHORT_ROUNDS = 10  # Each has a denoising step, so together they go as far as the long ones.
_MOST_WITH_PRIORS, _CHANGE_WITH_PRIORS = 200, 0.01  # From a linear start, little is left to do.
_AT_A_LEVEL_MISFIT = 10.0  # times that change
_MOST_ITERATIONS, _LEAST_CHANGE = 1000, 1e-3  # From any other start, progress is slow.
_FIRST_ROUND = 3  # The first round on a finer grid may change so many times as much.
_STOP_SPAN = 10  # iterations between two looks at the field
_LEAST_GAIN = 0.02  # in the misfit, without priors
_BEST_MISFIT_MARGIN = 0.55  # It follows the best iterates with 2 to 8 planes and noise up to 1.


def require_costs(planes: Planes, options: Options) -> None:
    silent = [k for k, scaled in planes.user_terms.items() if not has_value(scaled.term)]
    for name in ("iterations", "alpha"):
        if silent and getattr(options, name) == "morozov":
            raise InputError(
                f'{name} is "morozov", which needs the cost of every plane, but the term of plane '
                f"{silent[0] + 1} has only a prox; make it callable, or give a number"
            )


def stop_rule(
    planes: Planes, material: Material, options: Options, opening: Opening, schedule: Schedule
) -> Stop:
    if isinstance(options.iterations, int):
        return Stop(options.iterations)
    if options.iterations == "morozov":
        return Stop(_MOST_ITERATIONS, below=(planes.expected_misfit, "morozov"))
    if schedule:
        return _in_rounds(opening.start, schedule)
    # The cost of a user's own term has no known level to stop at.
    if near_field(planes.setup) and plain(options) and not planes.user_terms:
        return Stop(_MOST_ITERATIONS, (_best_misfit(planes), "noise"), _STOP_SPAN, _LEAST_GAIN)
    if planes.bright_field or opening.zeroes_air:
        # In one plane, only a phase object's misfit shows how its twin image fades.
        misfit_tells = planes.bright_field and (material.is_phase or not planes.one_distance)
        creep = _AT_A_LEVEL_MISFIT if misfit_tells else 1.0
        return Stop(
            _MOST_WITH_PRIORS, span=_STOP_SPAN, least_change=_CHANGE_WITH_PRIORS, if_level=creep
        )
    return Stop(_MOST_ITERATIONS, span=_STOP_SPAN, least_change=_LEAST_CHANGE)


def coarse_stop_rule(options: Options, opening: Opening, schedule: Schedule) -> Stop:
    """Return when to leave a coarse grid. Those that the user named run to their end."""
    return (
        _in_rounds(opening.start, schedule) if schedule and is_auto(options.schedule) else Stop(1)
    )


def _in_rounds(start: Start, schedule: Schedule) -> Stop:
    length = schedule[-1][1]
    if start.spectrum and start.spectrum.denoising:
        return Stop(_MOST_SHORT_ROUNDS * length, least_change=_CHANGE_IN_ROUNDS)
    first = _FIRST_ROUND if len(schedule) > 2 and length <= SHORT_ROUND else 1.0
    return Stop(_MOST_IN_ROUNDS, least_change=_CHANGE_IN_ROUNDS, first_round=first)


def _best_misfit(planes: Planes) -> float:
    """Return the misfit near which the error is least, without priors.

    A full fit absorbs the share of the noise that the unknowns are of the data. Morozov's rule
    absorbs none, and so stops too soon.
    """
    if not planes.likelihoods[0].statistical:
        return 1.0
    share = min(1.0, 2 * math.prod(planes.grid.view) / planes.count)
    margin = _BEST_MISFIT_MARGIN * share**2 * math.sqrt(min(planes.relative_noise, 1))
    return (1 - share + margin) * planes.expected_misfit
