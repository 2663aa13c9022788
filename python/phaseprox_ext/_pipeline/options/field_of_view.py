"""Which part of a cone beam's planes is fitted, and which is shown."""

from collections.abc import Sequence

import numpy as np

from ..._base import Shape
from ..._planes import NO_MARGIN, widest_margin
from ...optics import Setup
from ...terms import NoiseModel
from .checked import Options


def fitted_margin(setup: Setup, shape: Sequence[int], options: Options) -> Shape:
    """Return how many pixels the fitted window has on each side of the narrowest plane's."""
    if options.field == "widest":
        return widest_margin(setup, shape)
    # Without a δ/β, faint absorption passes for a broad phase, which grows with the field.
    if options.field == "common" or not isinstance(options.delta_beta, float):
        return NO_MARGIN
    # A periodic grid and a user's term both belong to a window of the detector's shape.
    noises = options.noise if isinstance(options.noise, tuple) else ()
    is_tied = setup.padding == 0 or not all(isinstance(each, NoiseModel) for each in noises)
    return NO_MARGIN if is_tied else widest_margin(setup, shape)


def fitted_shape(setup: Setup, shape: Sequence[int], options: Options) -> Shape:
    rows, cols = np.add(shape, 2 * np.array(fitted_margin(setup, shape, options))).tolist()
    return rows, cols


def shown_shape(setup: Setup, shape: Sequence[int], options: Options) -> Shape:
    """Return the rows and the columns of a result's field, for planes of this shape."""
    rows, cols = fitted_shape(setup, shape, options) if options.field == "widest" else shape
    return rows * setup.upsample, cols * setup.upsample
