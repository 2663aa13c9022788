"""The same planes on a coarser grid."""

import math
from dataclasses import replace

import numpy as np

from .._base import InputError, fast_length
from ..optics import Grid, near_field
from .planes import Planes


def binned(planes: Planes, factor: int) -> Planes:
    """Take `factor` x `factor` pixels as one. A remainder joins the unmeasured border."""
    if factor == 1:
        return planes
    setup, fine = planes.setup, planes.grid
    rows, cols = (n // factor for n in planes.shape)
    if planes.user_terms or not near_field(setup) or min(rows, cols) == 0:
        raise InputError(
            f"schedule bins by {factor}; that needs near-field planes of so many pixels a side, "
            "and no terms of your own"
        )

    view = rows * setup.upsample, cols * setup.upsample
    height, width = (fast_length(math.ceil(n / factor)) for n in fine.shape)
    shape = view if fine.shape == fine.view else (height, width)
    grid = Grid(shape, view, fine.pixel_size * factor, fine.drops_oblique)
    offsets = None if setup.offsets is None else (np.array(setup.offsets) / factor).tolist()
    setup = replace(setup, pixel_size=np.multiply(setup.pixel_size, factor), offsets=offsets)
    setup = replace(setup, psf=setup.psf.binned(factor)) if setup.psf else setup
    coarse = planes.mapped(lambda plane: plane.binned(factor)).on(setup, grid)
    margin = math.ceil(planes.margin[0] / factor), math.ceil(planes.margin[1] / factor)
    return replace(coarse, binning=planes.binning * factor, margin=margin)
