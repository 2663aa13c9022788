"""The residuals of a finished result, which holds the wave but not the planes that it explains."""

from dataclasses import replace

from numpy.typing import ArrayLike

from ..optics import grid_for
from .experiment import Experiment
from .options import Options
from .result import Result, stored_wave
from .stages import prepare
from .steps import Wave, with_fitted_light
from .tuning import make_plan, newton_step


def wave_behind(result: Result, intensities: ArrayLike, experiment: Experiment) -> Wave:
    """Prepare the frame again with the result's settings, and fit the light as its run did."""
    options, stored = Options(**result.settings), stored_wave(result)
    frame = prepare(intensities, replace(experiment, options=options).with_setup(result.setup))
    planes = frame.planes.on(
        result.setup, grid_for(result.setup, frame.planes.shape, stored.whole.shape)
    )
    plan = make_plan(planes, options)
    planes = with_fitted_light(plan.problem_for(planes), plan.steps)
    field, material = stored.whole / planes.unit, plan.material
    has_newton_steps = plan.choices["schedule"] and newton_step(planes, material, plan.start)
    if has_newton_steps and not material.absorption:
        # The Newton steps have fitted each plane's flux too.
        pairs = zip(planes.likelihoods, planes.predicted(field), strict=True)
        planes = planes.divided_by(plane.mean_signal / plane.mean(model) for plane, model in pairs)
    return Wave(planes if options.field == "widest" else planes.common_part(), field)
