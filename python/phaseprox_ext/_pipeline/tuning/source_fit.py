"""Where a cone beam's source really lies. That decides each plane's magnification."""

from dataclasses import replace

import numpy as np

from ..._planes import Planes, zoomed
from ...optics import Setup, cone_of, solver_grid, with_source_moved
from ...preprocess import DISTANCE_DOUBT, register
from ..options import Options
from .model_choice import lowest_point, object_only, trial_misfit

_LARGEST_SIDE, _LEAST_SIDE = 256, 32  # pixels. Near the axis a wrong magnification shifts little.
_ROUGH_STEPS = 3  # on each side of the stated place
_LEAST_GAIN = 1.02  # in the misfit. With less, the stated place stands.


def shows_source(planes: Planes) -> bool:
    """Tell whether the planes' magnifications depend on where the source lies."""
    cone, side = cone_of(planes.setup), min(np.subtract(planes.shape, 2 * np.array(planes.margin)))
    can_be_tried = planes.bright_field and not planes.user_terms and side >= _LEAST_SIDE
    return bool(can_be_tried and cone and np.ptp(cone[0]))


def source_error(planes: Planes, options: Options) -> float:
    """Return how much further from the source the object lies, by the misfit of trial runs."""
    if not shows_source(planes) or (cone := cone_of(planes.setup)) is None:
        return 0.0
    middle = _middle_of(planes.common_part())

    def cost(shift: float) -> float:
        moved = _seen_from(middle, with_source_moved(middle.setup, shift), options)
        return trial_misfit(moved, object_only(options))

    room = min(*cone[0], *np.subtract(cone[1], cone[0]))
    step = DISTANCE_DOUBT * room / (_ROUGH_STEPS - 1)
    rough = step * np.arange(-_ROUGH_STEPS, _ROUGH_STEPS + 1)
    costs = [cost(shift) for shift in rough]
    fine = lowest_point(rough, costs) + step / 4 * np.arange(-2, 3)
    fine_costs = [cost(shift) for shift in fine]
    if costs[_ROUGH_STEPS] < _LEAST_GAIN * min(fine_costs):
        return 0.0
    return lowest_point(fine, fine_costs)


def _middle_of(planes: Planes) -> Planes:
    cuts = [max(n - _LARGEST_SIDE, 0) // 2 for n in planes.shape]
    inside = tuple(slice(cut, n - cut) for cut, n in zip(cuts, planes.shape, strict=True))
    part = planes.mapped(lambda plane: plane.select(lambda image: image[inside]))
    setup = replace(planes.setup, blur=None) if planes.setup.blur == "auto" else planes.setup
    return part.on(setup, solver_grid(setup, part.likelihoods[0].data.shape, timed=False))


def _seen_from(planes: Planes, setup: Setup, options: Options) -> Planes:
    """Resample planes that have one pixel size for the magnifications of another setup."""
    old, new = (
        np.divide(each.pixel_size, np.min(each.pixel_size)) for each in (planes.setup, setup)
    )
    pairs = zip(planes.likelihoods, (new / old).tolist(), strict=True)
    planes = planes.with_likelihoods([zoomed(plane, zoom) for plane, zoom in pairs])
    if options.register:
        found = register(planes.images, setup, shifts=True, distances=False, threads=planes.threads)
        setup = replace(setup, offsets=found.offsets)
    return planes.on(setup, solver_grid(setup, planes.shape, timed=False))
